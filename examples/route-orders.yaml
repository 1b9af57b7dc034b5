# Sends large orders to a topic of their own, marks them with a header, and counts them.
apiVersion: weir.dev/v1
kind: StreamingJob
metadata:
  name: route-orders
spec:
  kafka:
    brokers: [kafka:9092]
  source:
    topics: [orders]
  sink:
    kafka:
      topic: small-orders
  code:
    params:
      threshold: '1000'
    inline: |
      import { defineJob } from 'weir'

      type Order = { id: number; total: number }

      export default defineJob((stream, job) => {
        const large = job.counter('large-orders')
        const isLarge = (order: Order) => order.total >= Number(job.params.threshold)
        return stream
          .json<Order>()
          .withHeaders((order, record) => [...record.headers, { name: 'size', value: isLarge(order) ? 'large' : 'small' }])
          .to((order) => {
            if (!isLarge(order)) return 'small-orders'
            large.inc()
            job.log.info('A large order has come.', { id: order.id })
            return 'large-orders'
          })
      })
