# Keeps an exact count of each word in Redis, under count:<word>. Offsets are written in the same step as the counts.
apiVersion: weir.dev/v1
kind: StreamingJob
metadata:
  name: redis-word-count
spec:
  delivery: ExactlyOnce
  kafka:
    brokers: [kafka:9092]
  source:
    topics: [lines]
  offsets:
    redis:
      url: redis://redis:6379
  sink:
    redis:
      url: redis://redis:6379
      key: 'count:{key}'
      operation: Increment
  code:
    inline: |
      import { defineJob } from 'weir'

      export default defineJob((stream) =>
        stream
          .text()
          .flatMap((line) => line.split('\t').filter(Boolean))
          .keyBy((word) => word)
          .map(() => 1)
          .reduceByKey((a, b) => a + b),
      )
