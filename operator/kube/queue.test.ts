import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { WorkQueue } from './queue.ts'

beforeEach(() => void vi.useFakeTimers())
afterEach(() => void vi.useRealTimers())

/** Each piece of work takes 10 ms, and then does as `result` says. */
function setUp(workers, result = () => ({ next: 'rest' })) {
  const started = []
  const work = async (key) => {
    started.push(key)
    await new Promise((resolve) => setTimeout(resolve, 10))
    return result()
  }
  const queue = new WorkQueue({ workers, work, onError: () => undefined })
  queue.start()
  return { queue, started }
}

test('a key that changes while it is worked on runs once more, and never twice at once', async () => {
  const { queue, started } = setUp(4)
  queue.add('a')
  await vi.advanceTimersByTimeAsync(1)
  for (const key of ['a', 'a', 'b']) queue.add(key)
  await vi.advanceTimersByTimeAsync(1)
  expect(started).toEqual(['a', 'b'])
  await vi.advanceTimersByTimeAsync(100)
  expect(started).toEqual(['a', 'b', 'a'])
})

test('an urgent key goes ahead of those that wait', async () => {
  const { queue, started } = setUp(1)
  for (const key of ['a', 'b', 'c']) queue.add(key)
  await vi.advanceTimersByTimeAsync(1)
  queue.addUrgent('new')
  await vi.advanceTimersByTimeAsync(100)
  expect(started).toEqual(['a', 'new', 'b', 'c'])
})

test('a failing key backs off however often it is touched, until it is edited', async () => {
  const { queue, started } = setUp(1, () => Promise.reject(new Error('no')))
  for (let tick = 0; tick < 600; tick++) {
    queue.add('a')
    await vi.advanceTimersByTimeAsync(100)
  }
  const tries = started.length
  expect(tries).toBeGreaterThanOrEqual(8)
  expect(tries).toBeLessThanOrEqual(10)
  queue.addUrgent('a')
  await vi.advanceTimersByTimeAsync(20)
  expect(started).toHaveLength(tries + 1)
})

test('a recheck comes by itself, and none after a stop', async () => {
  const { queue, started } = setUp(1, () => ({ next: 'recheck', afterMs: 1000 }))
  queue.add('a')
  await vi.advanceTimersByTimeAsync(1500)
  await queue.stop()
  await vi.advanceTimersByTimeAsync(5000)
  expect(started).toEqual(['a', 'a'])
})
