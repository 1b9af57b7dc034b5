import { setImmediate as nextTurn } from 'node:timers/promises'
import * as fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { defineJob, type BuildStream } from '../topology/index.ts'
import { testJob } from './index.ts'

const run = (build: BuildStream, input, options?) => testJob(defineJob(build), input, options)
const SKIP = { errors: { policy: 'Skip' } } as const
const numbers = (count: number) => Array.from({ length: count }, (_, value) => ({ key: `k${value}`, value }))
const afterTurns = async (turns: number) => {
  for (let turn = 0; turn < turns; turn++) await nextTurn()
}

test('any chain of async and plain steps gives what the plain steps would, failures included', async () => {
  const checked = (n: number) => {
    if (n % 17 === 16) throw new Error('bad')
    return n + 1
  }
  const pairs = fc.oneof(
    fc.constant([(s) => s.filter((n) => n % 3 > 0), (s) => s.filter((n) => n % 3 > 0)]),
    fc.constant([(s) => s.flatMap((n) => [n, n + 5]), (s) => s.flatMap((n) => [n, n + 5])]),
    fc.constant([(s) => s.map(checked), (s) => s.map(checked)]),
    fc
      .integer({ min: 1, max: 4 })
      .map((concurrency) => [
        (s) => s.mapAsync(async (n) => (await afterTurns(n % 4), checked(n)), { concurrency }),
        (s) => s.map(checked),
      ]),
    fc
      .integer({ min: 1, max: 9 })
      .map((size) => [(s) => s.mapBatch(async (all) => all.map(checked), { size }), (s) => s.map(checked)]),
  )
  const property = fc.asyncProperty(fc.array(pairs, { maxLength: 5 }), fc.nat(120), async (steps, count) => {
    const outcome = async (side: number) => {
      const chain = (stream) => steps.reduce((so, pair) => pair[side](so), stream.json())
      const { records, errors } = await run(chain, numbers(count), SKIP)
      return [records.map(({ key, value }) => `${key}:${value}`), errors.length]
    }
    expect(await outcome(0)).toEqual(await outcome(1))
  })
  await fc.assert(property, { seed: 11, numRuns: 200 })
})

describe('mapAsync', () => {
  test('makes as many calls at once as it may, and no more', async () => {
    let [running, most] = [0, 0]
    const call = async () => {
      most = Math.max(most, ++running)
      await afterTurns(2)
      return running--
    }
    await run((stream) => stream.mapAsync(call, { concurrency: 5 }), numbers(500))
    expect(most).toBe(5)
  })

  test('retries only the call, and makes none for the records behind a halt', async () => {
    const calls: unknown[] = []
    const build: BuildStream = (stream) =>
      stream.json().mapAsync((n) => (calls.push(n), n === 1 ? Promise.reject(new Error('no')) : n), { concurrency: 1 })
    await expect(run(build, numbers(9), { errors: { retries: 2 } })).rejects.toThrow('partition 0 offset 1 failed: no')
    expect(calls).toEqual([0, 1, 1, 1])
  })

  test('with speculate, passes calls that never answer', async () => {
    const tried = new Set()
    const call = (n) => (n % 100 === 99 && !tried.has(n) ? new Promise(() => tried.add(n)) : n)
    const { values } = await run((stream) => stream.json().mapAsync(call, { speculate: true }), numbers(500))
    expect([values, tried.size]).toEqual([numbers(500).map(({ value }) => value), 5])
  })

  test('keeps a tombstone in its place', async () => {
    const { values } = await run(
      (stream) => stream.text().mapAsync(async (text) => (await afterTurns(3), text)),
      ['a', { value: null }, 'b'],
    )
    expect(values).toEqual(['a', null, 'b'])
  })
})

describe('mapBatch', () => {
  test('fills its calls up to the size, with ranges that cover each partition once', async () => {
    const calls: unknown[] = []
    const input = numbers(7).map((record, index) => ({ ...record, partition: index < 4 ? 0 : 1 }))
    await run(
      (stream) =>
        stream.mapBatch(
          (values, { ranges }) => (
            calls.push([values.length, ...ranges.map(({ partition, from, until }) => `${partition}:${from}-${until}`)]),
            []
          ),
          { size: 3 },
        ),
      input,
    )
    expect(calls).toEqual([
      [3, '0:0-3'],
      [3, '0:3-4', '1:0-2'],
      [1, '1:2-3'],
    ])
  })

  test.for<[string, (values: { n: number }[]) => unknown[], (string | null)[]]>([
    ['one for one', (values) => values.map(({ n }) => n), ['k0', 'k1', 'k2']],
    ['filtered', (values) => values.filter(({ n }) => n > 0), ['k1', 'k2']],
    ['sorted', (values) => values.reverse(), ['k2', 'k1', 'k0']],
    ['summed up', (values) => [{ count: values.length }], [null]],
  ])('results that are %s get the right keys', async ([, fn, keys]) => {
    const { records } = await run(
      (stream) =>
        stream
          .json<number>()
          .map((n) => ({ n }))
          .mapBatch(fn),
      numbers(3),
    )
    expect(records.map(({ key }) => key)).toEqual(keys)
  })

  test('a summary that fails further on fails every record that went into it', async () => {
    const { errors } = await run((stream) => stream.mapBatch(() => ['all']).map(() => undefined), numbers(4), SKIP)
    expect(errors).toHaveLength(4)
  })

  test('works on the results of a keyed step', async () => {
    const build: BuildStream = (stream) =>
      stream
        .json<number>()
        .reduceByKey(Math.max)
        .mapBatch((all) => [`${all.length} keys`])
    expect((await run(build, [numbers(3), numbers(2)])).values).toEqual(['3 keys', '2 keys'])
  })
})
