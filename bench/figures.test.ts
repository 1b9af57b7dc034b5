import { expect, test } from 'vitest'
import { rates } from './measure.ts'
import { median, summarise } from './results.ts'
import { verdicts } from './targets.ts'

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

test('Weir is judged against the best peer of the latest run, and only on what was measured', () => {
  const result = (run, engine, perCpuSecond) => ({
    run,
    command: '',
    machine: '',
    workload: 'copy',
    engine,
    figures: { perCpuSecond },
  })
  const all = summarise([
    result('old', 'streams', 9000),
    ...[200, 240, 900].map((figure) => result('new', 'weir', figure)),
    result('new', 'flink', 80),
    result('new', 'spark', 100),
  ])
  expect(verdicts(all)).toMatchObject([{ measured: '2.40 times Spark Streaming', isMet: false }])
})
