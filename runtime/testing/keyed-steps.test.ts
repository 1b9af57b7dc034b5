import * as fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { defineJob, type BuildStream, type State } from '../topology/index.ts'
import { testJob } from './index.ts'

const run = (build: BuildStream, input, options?) => testJob(defineJob(build), input, options)
const SKIP = { errors: { policy: 'Skip' } } as const
const sum = (a: number, b: number) => a + b

const counting: BuildStream = (stream) =>
  stream.text().mapWithState((_, state: State<number>) => (state.set((state.get() ?? 0) + 1), state.get()))

describe('reduceByKey', () => {
  const words =
    (reduce = sum): BuildStream =>
    (stream) =>
      stream
        .text()
        .flatMap((line) => line.split(' '))
        .keyBy(String)
        .map(() => 1)
        .reduceByKey(reduce)
        .map((count, { key }) => `${key}=${count}`)

  test('gives one result for each key of each batch', async () => {
    expect((await run(words(), [['a b a', 'b a'], ['a']])).values).toEqual(['a=3', 'b=2', 'a=1'])
  })

  test('leaves out all of a record whose reducer throws half-way', async () => {
    const upToTwo = (a: number, b: number) => {
      if (a + b > 2) throw new Error('too many')
      return a + b
    }
    const { values, errors } = await run(words(upToTwo), ['a a b', 'b c a', 'c'], SKIP)
    expect([values, errors]).toEqual([['a=2', 'b=1', 'c=1'], ['too many']])
  })

  test('names the key of a result that fails', async () => {
    const failing: BuildStream = (stream) =>
      stream
        .text()
        .reduceByKey(String)
        .map(() => undefined)
    await expect(run(failing, [{ key: 'k', value: 'x' }])).rejects.toThrow('The result for key "k" in')
  })

  test('refuses a value that a shuffle would change', async () => {
    const dated: BuildStream = (stream) => stream.map(() => ({})).reduceByKey(() => ({ at: new Date() }))
    const input = ['x', 'y'].map((value) => ({ key: 'k', value }))
    await expect(run(dated, input)).rejects.toThrow('key "k" cannot be stored: it holds an instance of Date')
  })
})

test('any bytes are a key of their own, in every keyed step', async () => {
  const key = fc.oneof(
    fc
      .constantFrom('', '__proto__', 'constructor', 'c', 'k', '0:', ':', '\ufffd', '\u{10000}', '\0')
      .map((text) => Buffer.from(text)),
    fc.uint8Array({ maxLength: 2 }).map((bytes) => Buffer.from(bytes)),
  )
  const steps = [
    (ones) => ones.reduceByKey(sum),
    (ones) => ones.mapWithState((one, state) => (state.set((state.get() ?? 0) + one), state.get())),
    (ones) =>
      ones
        .window({ size: '1h' })
        .reduce(sum)
        .map(({ value }) => value),
  ]
  const property = fc.asyncProperty(fc.array(key, { maxLength: 40 }), fc.constantFrom(...steps), async (keys, step) => {
    const { records } = await run(
      (stream) => step(stream.map(() => 1)),
      keys.map((each) => ({ key: each, value: '', timestamp: 1 })),
    )
    const expected = [...Map.groupBy(keys, (each) => each.toString('hex'))].map(
      ([hex, all]) => [hex, all.length] as const,
    )
    expect(new Map(records.map(({ keyBytes, value }) => [keyBytes!.toString('hex'), value]))).toEqual(new Map(expected))
  })
  await fc.assert(property, { seed: 7, numRuns: 150 })
})

test.for([['reduceByKey'], ['mapWithState']])('a record with no key is an error of %s', async ([step]) => {
  await expect(run((stream) => stream.text()[step](String), ['x'])).rejects.toThrow(`no key, which ${step}() needs`)
})

test('repartition carries key, headers, timestamp and the type of the value', async () => {
  const values = [2n, Buffer.of(0, 255), 'text', 1e21, { big: [2n ** 70n] }]
  const seen: unknown[] = []
  const { records } = await run(
    (stream) =>
      stream
        .flatMap(() => values)
        .repartition()
        .map((value) => seen.push(value)),
    [{ key: 'k', value: '', timestamp: 7, headers: { h: 'v' } }],
  )
  expect(seen).toEqual(values)
  expect(records[0]).toMatchObject({ key: 'k', timestamp: 7, headers: [{ name: 'h', value: Buffer.from('v') }] })
})

describe('mapWithState', () => {
  const input = (...values: string[]) => values.map((value) => ({ key: 'k', value }))

  test('lasts from batch to batch', async () => {
    expect((await run(counting, [input('a', 'b'), input('c')])).values).toEqual([1, 2, 3])
  })

  test('is as it was after a record that fails further on, and before each retry', async () => {
    const build: BuildStream = (stream) =>
      stream
        .text()
        .mapWithState((text, state: State<string>) => (state.set((state.get() ?? '') + text), state.get()))
        .map((all) => (all!.endsWith('!') ? undefined : all))
    const { values } = await run(build, input('a', '!', 'b'), { errors: { policy: 'Skip', retries: 2 } })
    expect(values).toEqual(['a', 'ab'])
  })

  test.for<[string, unknown]>([
    ['an instance of Map', new Map()],
    ['NaN', { mean: NaN }],
    ['undefined', [undefined]],
    ['a function', { f() {} }],
    ['itself', ((loop) => Object.assign(loop, { loop }))({})],
  ])('names the key of state with %s', async ([flaw, value]) => {
    const storing = run((stream) => stream.mapWithState((_, state) => state.set(value)), input('a'))
    await expect(storing).rejects.toThrow(new RegExp(`state of key "k" cannot be stored: it (is|holds) ${flaw}`))
  })

  test('cannot be changed after its call', async () => {
    const late: BuildStream = (stream) => stream.mapWithState((_, state) => state).map((state) => state.set(1))
    await expect(run(late, input('a'))).rejects.toThrow('only during the call')
  })
})

describe('window', () => {
  const at = (...times: number[]) => times.map((timestamp) => ({ key: 'k', value: '', timestamp }))
  const windows =
    (options): BuildStream =>
    (stream) =>
      stream
        .map(() => 1)
        .window(options)
        .reduce(sum)
        .map(({ start, end, value }) => `${start}-${end}:${value}`)

  test('tumbles at multiples of its size, and leaves out its end', async () => {
    expect((await run(windows({ size: 10 }), at(19, 0, 9, 10))).values).toEqual(['0-10:2', '10-20:2'])
  })

  test('slides', async () => {
    expect((await run(windows({ size: 10, slide: 4 }), at(13, 9))).values).toEqual([
      '0-10:1',
      '4-14:2',
      '8-18:2',
      '12-22:1',
    ])
  })

  test('closes when time reaches its end plus grace, and a record is late only if all its windows have', async () => {
    const build = windows({ size: 10, slide: 5, grace: 3 })
    expect(await run(build, [at(1, 7), at(12)], { closeWindows: false })).toMatchObject({ values: ['-5-5:1'], late: 0 })
    const { values, late } = await run(build, [at(1, 13), at(2, 7)])
    expect([values, late]).toEqual([['-5-5:1', '0-10:1', '5-15:2', '10-20:1'], 1])
  })

  test('waits for the partition that is furthest behind', async () => {
    const [slow, fast] = [(time) => ({ ...at(time)[0], partition: 1 }), (time) => at(time)[0]]
    const { values, late } = await run(windows({ size: 10 }), [[fast(95), slow(1)], [slow(2)]])
    expect([values, late]).toEqual([['0-10:2', '90-100:1'], 0])
  })

  test('can feed another, whose records are then never late', async () => {
    const build: BuildStream = (stream, job) =>
      windows({ size: 20 })(
        stream
          .map(() => 1)
          .window({ size: 10, grace: 30 })
          .reduce(sum) as never,
        job,
      )
    expect(await run(build, [at(1), at(45), at(12), at(99)])).toMatchObject({
      values: ['0-20:2', '40-60:1', '80-100:1'],
      late: 0,
    })
  })
})

test.for<[string, BuildStream]>([
  ['size of a window must be', (stream) => stream.window({ size: '1 minute' }).reduce(String as never)],
  ['cannot pass its size', (stream) => stream.window({ size: 1, slide: 2 }).reduce(String as never)],
  ['no option gracePeriod', (stream) => stream.window({ size: 1, gracePeriod: 1 } as never).reduce(String as never)],
  ['must return a stream', (stream) => stream.window({ size: 1 }) as never],
  ['to() must come after repartition()', (stream) => stream.to('t').repartition()],
  ['concurrency must be', (stream) => stream.mapAsync(String, { concurrency: 0 })],
  ['retry takes only when', (stream) => stream.mapBatch((all) => all, { retry: { if: String } } as never)],
  ['name of a counter', (stream, job) => (job.counter('a"b'), stream)],
])('a wrong call is refused when the code loads: %s', async ([message, build]) => {
  await expect(run(build, [])).rejects.toThrow(message)
})

test('a test gives the job its params, tables and Redis, and hears its logs and counters', async () => {
  const build: BuildStream = (stream, job) =>
    stream.text().mapAsync(async (id) => {
      job.counter('seen').inc(2)
      job.log.warn('looking', { id })
      return [job.params.p, job.table('t').get(id), await job.redis('r').get(id)]
    })
  const options = {
    params: { p: 'x' },
    tables: { t: { '007': { n: 1 } } },
    redis: { r: { get: async (id) => `${id}!` } },
  }
  expect(await run(build, ['007'], options)).toMatchObject({
    values: [['x', { n: 1 }, '007!']],
    counters: { seen: 2 },
    logs: [{ level: 'warn', message: 'looking', fields: { id: '007' } }],
  })
})
