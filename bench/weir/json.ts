import { defineJob } from 'weir'

interface Order {
  id: number
  user: string
  country: string
  qty: number
  price: number
  status: string
}

export default defineJob((stream) =>
  stream
    .json<Order>()
    .filter((order) => order.status !== 'test')
    .map((order) => ({ id: order.id, user: order.user, country: order.country, total: order.qty * order.price })),
)
