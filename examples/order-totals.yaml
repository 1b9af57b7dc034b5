# Reads orders, drops the test orders, and writes the total of each of the others.
apiVersion: weir.dev/v1
kind: StreamingJob
metadata:
  name: order-totals
spec:
  kafka:
    brokers: [kafka:9092]
  source:
    topics: [orders]
  sink:
    kafka:
      topic: totals
  code:
    inline: |
      import { defineJob } from 'weir'

      type Order = { id: number; qty: number; price: number; status: string }

      export default defineJob((stream) =>
        stream
          .json<Order>()
          .filter((order) => order.status !== 'test')
          .map((order) => ({ id: order.id, total: order.qty * order.price })),
      )
