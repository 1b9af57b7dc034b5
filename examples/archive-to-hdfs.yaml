# Keeps every order on HDFS, once, in gzip files sorted into the days of their timestamps.
apiVersion: weir.dev/v1
kind: StreamingJob
metadata:
  name: archive-orders
spec:
  delivery: ExactlyOnce
  kafka:
    brokers: [kafka:9092]
  source:
    topics: [orders]
  batch:
    interval: 5m
  sink:
    files:
      prefix: webhdfs://weir@namenode:9870/archive
      fileName: '{topic}/date={date}/{partition}-{offset}.jsonl.gz'
