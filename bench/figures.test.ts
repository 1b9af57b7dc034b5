import { expect, test } from 'vitest'
import { rates } from './measure.ts'
import { median } from './report.ts'

const sample = (seconds, cpuSeconds, records) => ({ seconds, cpuSeconds, records })

test('rates leave out the start and the warm-up', () => {
  const samples = [sample(1, 2, 0), sample(5, 9, 100), sample(9, 15, 400), sample(10, 16, 700), sample(11, 18, 1000)]
  expect(rates(samples)).toEqual({ perSecond: 300, perCpuSecond: 200, firstOutputSeconds: 5 })
})

test('a run with no sample between warm-up and end is refused', () => {
  expect(() => rates([sample(1, 1, 10), sample(2, 2, 1000)])).toThrow('too short')
})

test.each([
  [[7], 7],
  [[10, 9, 200], 10],
  [[4, 1, 2, 30], 3],
])('the median of %j is %d', (values, expected) => expect(median(values)).toBe(expected))
