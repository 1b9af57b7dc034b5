# Asks a web service about each order, 32 at a time. The results keep their order.
apiVersion: weir.dev/v1
kind: StreamingJob
metadata:
  name: price-by-http
spec:
  kafka:
    brokers: [kafka:9092]
  source:
    topics: [orders]
  sink:
    kafka:
      topic: priced-orders
  errors:
    policy: DeadLetter
    retries: 2
  code:
    params:
      prices: http://prices:8080
    inline: |
      import { defineJob } from 'weir'

      type Order = { id: number; item: string }

      export default defineJob((stream, job) =>
        stream.json<Order>().mapAsync(
          async (order) => {
            const url = `${job.params.prices}/items/${encodeURIComponent(order.item)}`
            const response = await fetch(url, { signal: AbortSignal.timeout(5000) })
            if (!response.ok) throw new Error(`the price service answered ${response.status}`)
            return { ...order, price: Number(await response.text()) }
          },
          // A GET is safe to repeat, so a slow one may be tried again.
          { concurrency: 32, speculate: true },
        ),
      )
