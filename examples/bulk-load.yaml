# Posts orders to a warehouse 500 at a time, with their offsets, and prints a line for each load.
apiVersion: weir.dev/v1
kind: StreamingJob
metadata:
  name: bulk-load
spec:
  kafka:
    brokers: [kafka:9092]
  source:
    topics: [orders]
  batch:
    interval: 10s
  sink:
    console: {}
  code:
    params:
      warehouse: http://warehouse:8080
    inline: |
      import { defineJob } from 'weir'

      export default defineJob((stream, job) =>
        stream.json().mapBatch(
          async (orders, { time, ranges }) => {
            const body = JSON.stringify({ time, ranges, orders })
            const response = await fetch(`${job.params.warehouse}/load`, { method: 'POST', body })
            if (!response.ok) throw new Error(`the warehouse answered ${response.status}`)
            return [`loaded ${orders.length} orders`]
          },
          { size: 500 },
        ),
      )
