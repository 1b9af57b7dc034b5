# Adds each order's city from a table. An edit to the ConfigMap reaches the running executors.
apiVersion: weir.dev/v1
kind: StreamingJob
metadata:
  name: order-cities
spec:
  kafka:
    brokers: [kafka:9092]
  source:
    topics: [orders]
  sink:
    kafka:
      topic: orders-with-cities
  lookups:
    shops:
      configMap: { name: shops, key: shops.csv }
  code:
    inline: |
      import { defineJob } from 'weir'

      type Order = { id: number; shop: string }
      type Shop = { shop: string; city: string }

      export default defineJob((stream, job) => {
        const shops = job.table<Shop>('shops')
        return stream.json<Order>().map((order) => ({ ...order, city: shops.get(order.shop)?.city ?? 'unknown' }))
      })
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: shops
data:
  shops.csv: |
    shop,city
    007,Zürich
    012,"Washington, D.C."
