# Shares costly work evenly, however skewed the input is.
apiVersion: weir.dev/v1
kind: StreamingJob
metadata:
  name: spread-hashing
spec:
  replicas: 3
  kafka:
    brokers: [kafka:9092]
  source:
    topics: [documents]
  sink:
    kafka:
      topic: fingerprints
  code:
    inline: |
      import { createHash } from 'node:crypto'
      import { defineJob } from 'weir'

      export default defineJob((stream) =>
        stream
          .bytes()
          .filter((document) => document !== null)
          .repartition()
          .map((document) => createHash('sha256').update(document).digest('hex')),
      )
