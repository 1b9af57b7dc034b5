# Adds each order's customer from Redis. The calls that are under way together share one round trip.
apiVersion: weir.dev/v1
kind: StreamingJob
metadata:
  name: order-customers
spec:
  kafka:
    brokers: [kafka:9092]
  source:
    topics: [orders]
  sink:
    kafka:
      topic: orders-with-customers
  lookups:
    customers:
      redis:
        url: redis://redis:6379
  code:
    inline: |
      import { defineJob } from 'weir'

      type Order = { id: number; customer: string }

      export default defineJob((stream, job) => {
        const customers = job.redis('customers')
        return stream
          .json<Order>()
          .mapAsync(async (order) => ({ ...order, name: await customers.get(`name:${order.customer}`) }), {
            concurrency: 1000,
          })
      })
