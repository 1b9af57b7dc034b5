# Counts the views of each page in each minute, by the time on the records.
apiVersion: weir.dev/v1
kind: StreamingJob
metadata:
  name: views-per-minute
spec:
  kafka:
    brokers: [kafka:9092]
  source:
    topics: [views]
  sink:
    kafka:
      topic: views-per-minute
  code:
    inline: |
      import { defineJob } from 'weir'

      export default defineJob((stream) =>
        stream
          .json<{ page: string }>()
          .keyBy((view) => view.page)
          .map(() => 1)
          .window({ size: '1m', grace: '10s' })
          .reduce((a, b) => a + b)
          .map(({ key, start, value }) => ({ page: key, minute: new Date(start).toISOString(), views: value })),
      )
