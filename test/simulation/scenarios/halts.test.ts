import { expect, test } from 'vitest'
import type { BuildStream, Stream } from '../../../runtime/contracts/job-api.ts'
import { sleep } from '../../../runtime/support/waiting.ts'
import { range, scenario, sorted } from './scene.ts'

const DEAD_LETTERS = { delivery: 'ExactlyOnce', errors: { policy: 'DeadLetter', topic: 'errors' } }
const BAD = -1
const FILTERED = -2

function good(number: number): number {
  if (number === BAD) throw new Error('bad record')
  return number
}

test.for([
  ['lost', [FILTERED, BAD, 0, 1]],
  ['repeated', [0, BAD, 1]],
] as const)('when a dead letter is refused, nothing of a mapBatch call is %s', ([, first]) =>
  scenario(2, async (scene) => {
    const { settings } = scene.kafka.createTopic('errors', 1, { 'max.message.bytes': '100' })
    const spec = { ...DEAD_LETTERS, batch: { interval: '5m' } }
    const code: BuildStream = (stream) =>
      stream
        .json<number>()
        .filter((number) => good(number) !== FILTERED)
        .mapBatch((all) => [all])
    scene.write(0, [...first])
    const executor = scene.start(spec, code)
    await sleep(2000)
    scene.write(1, range(2, 100))
    await sleep(1000)
    await scene.drain(executor)
    settings['max.message.bytes'] = '100000'
    await scene.runOnce(spec, code)
    expect(sorted(scene.read<number[]>().flat())).toEqual(range(0, 100))
    expect(scene.read('errors')).toEqual([BAD])
  })(),
)

test(
  'dead letters that fit do not split a mapBatch call',
  scenario(1, async (scene) => {
    scene.write(0, [0, BAD, 1, BAD, 2])
    await scene.runOnce(DEAD_LETTERS, (stream) =>
      stream
        .json<number>()
        .map(good)
        .mapBatch((all) => [all]),
    )
    expect(scene.read()).toEqual([[0, 1, 2]])
  }),
)

test(
  'event time waits for a partition whose records a halt has taken back from an async step',
  scenario(2, async (scene) => {
    const windowed =
      (fails: boolean): BuildStream =>
      (stream) =>
        stream
          .json<number>()
          .mapAsync((number) => (fails && number === 1 ? sleep(12_000).then(() => good(BAD)) : number))
          .keyBy(() => 'all')
          .window({ size: '1s', idleAfter: '1s' })
          .reduce((a, b) => a + b)
          .map(({ value }) => value)
    scene.write(1, [10])
    const executor = scene.start({}, windowed(true))
    await sleep(3000)
    scene.write(0, [1])
    await sleep(15_000)
    await scene.drain(executor)
    scene.start({}, windowed(false))
    await sleep(10_000)
    expect(scene.read()).toEqual([10, 1])
  }),
)

const sum = (a: number, b: number): number => a + b
const inWindows = (stream: Stream<number>): Stream<number> =>
  stream
    .window({ size: '1s', idleAfter: '1s' })
    .reduce(sum)
    .map(({ value }) => value)

test.for([
  ['reduceByKey', 'halts'],
  ['reduceByKey', 'outlasts a drain'],
  ['window', 'halts'],
  ['window', 'outlasts a drain'],
])('a later window waits for a result of %s that %s', ([step, trouble]) =>
  scenario(1, async (scene) => {
    const spec = { drain: { timeout: '5s' }, batch: { interval: '5s' } }
    let troubled = false
    const code =
      (fails: boolean): BuildStream =>
      (stream) => {
        const numbers = stream.json<number>()
        const results = step === 'window' ? inWindows(numbers) : numbers.reduceByKey(sum)
        const check = async (number: number): Promise<number> => {
          troubled = true
          if (fails) await sleep(trouble === 'halts' ? 0 : 60_000).then(() => good(BAD))
          return number
        }
        return inWindows(results.mapAsync(check))
      }
    scene.write(0, [1, 10], () => 'early')
    await sleep(3000)
    scene.write(0, [100], () => 'late')
    const executor = scene.start(spec, code(true))
    await scene.until('a result is in the call', () => troubled)
    await sleep(trouble === 'halts' ? 20_000 : 0)
    await scene.drain(executor)
    scene.start(spec, code(false))
    await sleep(60_000)
    expect(sorted(scene.read())).toEqual([11, 100])
  })(),
)

test(
  'after two kills that no record has caused, the search for one costs few commits',
  scenario(4, async (scene) => {
    const spec = { delivery: 'ExactlyOnce', batch: { interval: '5m' } }
    const code: BuildStream = (stream) => stream.json()
    for (const partition of range(0, 4)) scene.write(partition, range(100 * partition, 100 * partition + 100))
    for (const executor of range(0, 2)
      .values()
      .map(() => scene.start(spec, code))) {
      await scene.until('all is read', () => executor.counters?.recordsIn === 400)
      executor.kill()
    }
    const { counters } = await scene.runOnce(spec, code)
    expect(sorted(scene.read())).toEqual(range(0, 400))
    expect(counters!.commits).toBeLessThanOrEqual(8)
  }),
)
