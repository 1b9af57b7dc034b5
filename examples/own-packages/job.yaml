# Code with a package of its own. Build the Dockerfile beside this file, and name the result below.
apiVersion: weir.dev/v1
kind: StreamingJob
metadata:
  name: valid-orders
spec:
  kafka:
    brokers: [kafka:9092]
  source:
    topics: [orders]
  sink:
    kafka:
      topic: valid-orders
  errors:
    policy: DeadLetter
  code:
    image:
      name: weir.local/valid-orders:1
      module: /app/job.ts
