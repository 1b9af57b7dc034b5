// One bad record must never take a good one with it, whatever it does and whichever step it meets.
import * as fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { defineJob, type BuildStream } from '../topology/index.ts'
import { testJob } from './index.ts'

const run = (build: BuildStream, input, policy = 'Skip') => testJob(defineJob(build), input, { errors: { policy } })
const ofKey = (values: unknown[], key = 'k') => values.map((value) => ({ key, value, timestamp: 1 }))
const range = (count: number) => [...Array(count).keys()]

const REDUCERS = {
  'makes a new value': (a, b) => ({ ids: [...a.ids, ...b.ids], cents: a.cents + b.cents }),
  'changes its first argument': (a, b) => (a.ids.push(...b.ids), (a.cents += b.cents), a),
  'changes its second argument': (a, b) => (b.ids.unshift(...a.ids), (b.cents += a.cents), b),
  'throws half-way': (a, b) => (a.ids.push(...b.ids), (a.cents = a.cents.valueOf() + b.cents.valueOf()), a),
}
const STEPS = {
  reduceByKey: (stream, fn) => stream.reduceByKey(fn),
  window: (stream, fn) =>
    stream
      .window({ size: '1h' })
      .reduce(fn)
      .map(({ value }) => value),
}

describe.for(Object.keys(STEPS))('in %s, a value that lacks a field', (step) => {
  const orders = (count: number, bad: Set<number>) =>
    ofKey(range(count).map((id) => ({ ids: [id], cents: bad.has(id) ? undefined : 1 })))

  test.for(Object.keys(REDUCERS))('fails alone, if the reducer %s', async (reducer) => {
    const build: BuildStream = (stream) => STEPS[step](stream.json(), REDUCERS[reducer])
    const counts = fc.constantFrom(5, 40, 700)
    const property = fc.asyncProperty(counts, fc.array(fc.nat(), { maxLength: 3 }), async (count, places) => {
      const bad = new Set(places.map((place) => place % count))
      const { values, errors } = await run(build, orders(count, bad))
      const ids = range(count).filter((id) => !bad.has(id))
      expect([values, errors.length]).toEqual([[{ ids, cents: ids.length }], bad.size])
    })
    const examples = [[0], [0, 1], [699]].map((places) => [700, places])
    await fc.assert(property, { seed: 1, numRuns: 12, examples })
  })

  test('halts the job with its key, under Halt', async () => {
    const build: BuildStream = (stream) => STEPS[step](stream.json(), REDUCERS['makes a new value'])
    await expect(run(build, orders(5, new Set([0])), 'Halt')).rejects.toThrow('key "k" cannot be stored: it holds NaN')
  })
})

test('a reduced value that outgrows a record is given in parts, which lose nothing', async () => {
  const build: BuildStream = (stream) =>
    stream
      .text()
      .reduceByKey((a, b) => a + b)
      .map((text) => text.length)
  const { values, errors } = await run(build, ofKey(Array(40).fill('x'.repeat(1_000_000))))
  expect([values.reduce((a, b) => a + b), errors]).toEqual([40_000_000, []])
  expect(Math.max(...values)).toBeLessThan(16 * 2 ** 20)
})

test('a reducer that doubles its value is stopped at the limit', async () => {
  const build: BuildStream = (stream) =>
    stream
      .text()
      .reduceByKey((a) => a + a)
      .map((text) => text.length)
  const { values } = await run(build, [...ofKey(Array(60).fill('x')), ...ofKey(['good'], 'other')])
  expect(values).toContain(4)
  expect(Math.max(...values)).toBeLessThan(16 * 2 ** 20)
})

describe.for([
  ['the sink', (stream) => stream],
  ['repartition', (stream) => stream.repartition()],
  ['reduceByKey', (stream) => stream.reduceByKey((a) => a)],
  ['mapAsync', (stream) => stream.mapAsync(async (value) => value)],
  ['mapBatch', (stream) => stream.mapBatch((values) => values)],
] as const)('a flatMap with no end before %s', ([, next]) => {
  test.for([
    ['tiny values', () => 'x'],
    ['large values', () => 'x'.repeat(100_000)],
  ] as const)('fails its record alone, with %s', async ([, value]) => {
    const build: BuildStream = (stream) =>
      next(
        stream
          .text()
          .flatMap(function* (text) {
            if (text === 'good') yield ['good', text]
            for (let index = 0; text === 'endless'; index++) yield [String(index), value()]
          })
          .keyBy(([key]) => key)
          .map(([, text]) => text),
      )
    const { values, errors } = await run(build, ['endless', 'good'])
    expect([values, errors]).toEqual([['good'], ['the outputs of this one record pass the limit of 64 MiB']])
  })
})

test('the many outputs of one record keep their keys, headers, topics and order', async () => {
  const build: BuildStream = (stream) =>
    stream
      .flatMap(() => range(3000))
      .keyBy((n) => (n % 3 ? `é${n}` : null))
      .withHeaders((n) => ({ n: String(n) }))
      .to((n) => `topic-${n % 2}`)
      .map((n) => (n % 5 === 0 ? null : n % 700 === 1 ? 'x'.repeat(300_000) : n))
  const { records } = await run(build, [{ value: '', timestamp: 9 }])
  expect(records).toMatchObject(
    range(3000).map((n) => ({
      key: n % 3 ? `é${n}` : null,
      headers: [{ name: 'n', value: Buffer.from(String(n)) }],
      topic: `topic-${n % 2}`,
      timestamp: 9,
      value: n % 5 === 0 ? null : n % 700 === 1 ? 'x'.repeat(300_000) : n,
    })),
  )
})
