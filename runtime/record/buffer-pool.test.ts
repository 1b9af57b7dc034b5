import { expect, test } from 'vitest'
import { BufferPool } from './buffer-pool.ts'

const MiB = 1024 * 1024

/** Takes buffers of these sizes at once, gives them back, and counts those that the next such round gets again. */
function reused(sizes: number[]) {
  const pool = new BufferPool()
  const first = sizes.map((size) => pool.take(size))
  for (const buffer of first) pool.give(buffer)
  const memories = new Set(first.map(({ buffer }) => buffer))
  return sizes.filter((size) => memories.has(pool.take(size).buffer)).length
}

test('the default prefetch and an answer beside it make no garbage', () => {
  expect(reused([...Array<number>(16).fill(MiB), 4 * MiB])).toBe(17)
})

test('a burst is not kept whole', () => {
  expect(reused(Array<number>(64).fill(MiB))).toBe(20)
})
