# Counts the tab-separated words of each batch, over all executors.
apiVersion: weir.dev/v1
kind: StreamingJob
metadata:
  name: word-count
spec:
  kafka:
    brokers: [kafka:9092]
  source:
    topics: [lines]
  sink:
    kafka:
      topic: word-counts
  code:
    inline: |
      import { defineJob } from 'weir'

      export default defineJob((stream) =>
        stream
          .text()
          .flatMap((line) => line.split('\t'))
          .keyBy((word) => word)
          .map(() => 1)
          .reduceByKey((a, b) => a + b)
          .map((count, record) => ({ word: record.key, count }))
          .print(5),
      )
