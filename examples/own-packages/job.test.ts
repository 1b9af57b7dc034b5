import { expect, test } from 'vitest'
import { testJob } from 'weir/testing'
import job from './job.ts'

test('an order gets its total, and one with no quantity is an error', async () => {
  const orders = [{ value: { id: 1, qty: 2, price: 5 } }, { value: { id: 2, qty: 0, price: 5 } }]
  const { values, errors } = await testJob(job, orders, { errors: { policy: 'Skip' } })
  expect(values).toEqual([{ id: 1, total: 10 }])
  expect(errors).toEqual([expect.stringContaining('qty')])
})
