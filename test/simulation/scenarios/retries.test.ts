import { describe, expect, test } from 'vitest'
import type { BuildStream, RetryOptions, Stream } from '../../../runtime/contracts/job-api.ts'
import { sleep } from '../../../runtime/support/waiting.ts'
import { logOf, range, scenario, sorted } from './scene.ts'

type Call = (number: number) => number
type Steps = (numbers: Stream<number>, call: Call, options?: RetryOptions) => Stream<number>

const ASYNC_STEPS: Record<string, Steps> = {
  mapAsync: (numbers, call, options) => numbers.mapAsync(call, { concurrency: 4, ...options }),
  mapBatch: (numbers, call, options) => numbers.mapBatch((all) => all.map(call), options),
}
const STEPS: Record<string, Steps> = {
  ...ASYNC_STEPS,
  map: (numbers, call) => numbers.map(call),
  'map before mapAsync': (numbers, call) => numbers.map(call).mapAsync((number) => number),
  'map after mapAsync': (numbers, call) => numbers.mapAsync((number) => number).map(call),
  mapWithState: (numbers, call) => numbers.mapWithState(call),
  'a result of reduceByKey': (numbers, call) => numbers.reduceByKey((a) => a).map(call),
  'a result of a window': (numbers, call) =>
    numbers
      .window({ size: '1s', idleAfter: '1s' })
      .reduce((a) => a)
      .map(({ value }) => call(value)),
}

/** A server that the code calls. `times` has the moment of each call that it has refused. */
function server(fails: (number: number) => boolean = () => true) {
  const state = { away: true, times: [] as number[] }
  const call: Call = (number) => {
    if (!state.away || !fails(number)) return number
    state.times.push(performance.now())
    throw Object.assign(new Error('the server is away'), { code: 'ECONNREFUSED' })
  }
  return { state, call }
}

const gaps = (times: number[]): number[] => times.slice(1).map((time, index) => time - times[index]!)

describe.for(Object.keys(STEPS))('in %s', (step) => {
  const codeWith =
    (call: Call): BuildStream =>
    (stream) =>
      STEPS[step]!(stream.json<number>(), call)

  test(
    'retries back off',
    scenario(1, async (scene) => {
      const { state, call } = server()
      scene.write(0, [1])
      const executor = scene.start({ errors: { retries: 4, policy: 'Skip' } }, codeWith(call))
      await scene.until('it is skipped', () => executor.counters?.skippedRecords)
      const pauses = gaps(state.times)
      expect([pauses.length, pauses]).toEqual([4, sorted(pauses)])
      expect(pauses[3]).toBeGreaterThan(Math.max(4 * pauses[0]!, 50))
    }),
  )

  test(
    'a halt stands steadily, is tried ever more rarely, and ends by itself',
    scenario(1, async (scene) => {
      const { state, call } = server((number) => number === 5)
      scene.write(0, range(0, 10))
      const executor = scene.start({}, codeWith(call))
      await scene.statusWhen(executor, 'it halts', ({ halts }) => halts.length)
      state.times = []
      for (let look = 0; look < 500; look++, await sleep(230)) expect(executor.status!.halts).toHaveLength(1)
      expect(state.times.length).toBeGreaterThan(3)
      expect(state.times.length).toBeLessThan(10)
      expect(executor.logs.filter(({ level }) => level === 'error')).toHaveLength(1)
      state.away = false
      await sleep(35_000)
      expect([sorted(scene.read()), executor.status!.halts]).toEqual([range(0, 10), []])
      expect(executor.counters!.recordErrors).toBe(1)
    }),
  )
})

describe.for(Object.keys(ASYNC_STEPS))('with retry.when, %s', (step) => {
  const retry: RetryOptions['retry'] = { when: ({ code }) => code === 'ECONNREFUSED' }

  test.for(['Halt', 'Skip', 'DeadLetter'])('waits out an outage under %s, and reports it meanwhile', (policy) =>
    scenario(1, async (scene) => {
      const { state, call } = server()
      scene.write(0, range(0, 100))
      const executor = scene.start({ errors: { policy } }, (stream) => STEPS[step]!(stream.json(), call, { retry }))
      await sleep(60_000)
      const problem = { reason: 'LookupUnavailable', message: expect.stringContaining('the server is away') }
      expect(executor.status).toMatchObject({ halts: [], problems: [problem] })
      expect(state.times.length).toBeLessThan(100)
      state.away = false
      await sleep(8000)
      expect([scene.read(), executor.status!.problems, executor.counters!.recordErrors]).toEqual([range(0, 100), [], 0])
    })(),
  )

  test(
    'leaves other errors to the policy',
    scenario(1, async (scene) => {
      scene.write(0, range(0, 5))
      const call: Call = (number) => (number === 2 ? JSON.parse('') : number)
      await scene.expectRun({ errors: { policy: 'Skip' } }, (stream) => STEPS[step]!(stream.json(), call, { retry }))
      expect(scene.read()).toEqual([0, 1, 3, 4])
    }),
  )

  test(
    'loses nothing to a drain in the outage',
    scenario(1, async (scene) => {
      const { state, call } = server((number) => number >= 3)
      const spec = { errors: { policy: 'Skip' } }
      const code: BuildStream = (stream) => STEPS[step]!(stream.json(), call, { retry })
      scene.write(0, range(0, 10))
      const executor = scene.start(spec, code)
      await sleep(5000)
      await scene.drain(executor)
      expect(executor.exitCode, logOf(executor)).toBe(0)
      state.away = false
      await scene.expectRun(spec, code)
      expect(scene.read()).toEqual(range(0, 10))
    }),
  )
})

test.for(Object.keys(ASYNC_STEPS))(
  'a backlog that %s cannot finish within one transaction is committed in parts',
  (step) =>
    scenario(2, async (scene) => {
      for (const partition of [0, 1]) scene.write(partition, range(100 * partition, 100 * partition + 100))
      const slowly = <T>(value: T): Promise<T> => sleep(1000).then(() => value)
      const code: BuildStream = (stream) =>
        step === 'mapAsync'
          ? stream.json().mapAsync(slowly, { concurrency: 3 })
          : stream.json().mapBatch(slowly, { size: 3 })
      const spec = { delivery: 'ExactlyOnce', kafka: { sessionTimeout: '10s' }, batch: { timeout: '10s' } }
      const { counters } = await scene.expectRun(spec, code)
      expect([sorted(scene.read()), counters!.redoneBatches]).toEqual([range(0, 200), 0])
    })(),
)
