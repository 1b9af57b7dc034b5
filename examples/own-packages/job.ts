import { defineJob } from 'weir'
import * as z from 'zod'

const order = z.object({ id: z.int(), qty: z.int().positive(), price: z.number() })

export default defineJob((stream) => stream.json(order).map(({ id, qty, price }) => ({ id, total: qty * price })))
