import { expect, test } from 'vitest'
import type { BuildStream } from '../../../runtime/contracts/job-api.ts'
import { sleep } from '../../../runtime/support/waiting.ts'
import { REDIS_URL } from '../jobs/sinks.ts'
import { logOf, range, scenario, type Scene } from './scene.ts'

const COUNTING = {
  delivery: 'ExactlyOnce',
  sink: { redis: { url: REDIS_URL, operation: 'Increment' } },
  offsets: { redis: { url: REDIS_URL } },
}

const countsBut =
  (bad: string): BuildStream =>
  (stream) =>
    stream
      .map(() => 1)
      .reduceByKey((a, b) => a + b)
      .map((count, { key }) => {
        if (key === bad) throw new Error('bad result')
        return count
      })

const writeKeys = (scene: Scene): void => scene.write(0, range(0, 500), (number: number) => `k${number % 50}`)
const TEN_EACH = new Map(range(0, 50).map((key) => [`k${key}`, '10']))

test(
  'each record counts once when a result halts and Redis refuses the same commit',
  scenario(1, async (scene) => {
    writeKeys(scene)
    for (const key of range(1, 50)) scene.redis.strings.set(`k${key}`, 'not a number')
    expect((await scene.runOnce(COUNTING, countsBut('k0'))).exitCode).toBe(1)
    scene.redis.strings.clear()
    expect((await scene.runOnce(COUNTING, countsBut('none'))).exitCode).toBe(0)
    expect(scene.redis.strings).toEqual(TEN_EACH)
  }),
)

test(
  'a result that halts stops its own partition, and the others are written',
  scenario(1, async (scene) => {
    writeKeys(scene)
    const executor = scene.start(COUNTING, countsBut('k0'))
    await sleep(20_000)
    expect(executor.status!.halts).toMatchObject([{ message: expect.stringContaining('The result for key "k0"') }])
    // Each try of the halted partition costs the others a batch: the first, and then one after 2, 2 and 4 seconds.
    expect(executor.counters).toMatchObject({ recordErrors: 1, redoneBatches: 4 })
    const { history } = scene.kafka.topic('job.weir-shuffle-1')!.logs[executor.status!.halts[0]!.partition]!
    const halted = new Set(history.map(({ key }) => String(key)))
    expect(scene.redis.strings).toEqual(new Map([...TEN_EACH].filter(([key]) => !halted.has(key))))
  }),
)

test(
  'results that a drain gives up on count once',
  scenario(1, async (scene) => {
    writeKeys(scene)
    const spec = { ...COUNTING, drain: { timeout: '5s' } }
    let calls = 0
    const slow = scene.start(spec, (stream, job) =>
      countsBut('none')(stream, job).mapAsync((count) => sleep(++calls > 10 ? 60_000 : 0).then(() => count)),
    )
    await scene.until('calls hang', () => calls > 10)
    scene.redis.refusal = 'OOM command not allowed'
    await scene.drain(slow)
    scene.redis.refusal = undefined
    await scene.runOnce(spec, countsBut('none'))
    expect(scene.redis.strings).toEqual(TEN_EACH)
  }),
)

test(
  "a result whose dead letter is refused is tried again, and does not keep the others' long batches from committing",
  scenario(1, async (scene) => {
    const { settings } = scene.kafka.createTopic('errors', 1, { 'max.message.bytes': '100' })
    const errors = { policy: 'DeadLetter', topic: 'errors' }
    writeKeys(scene)
    scene.start({ ...COUNTING, errors, batch: { interval: '20s' } }, countsBut('k0'))
    await scene.until('other partitions are written', () => scene.redis.strings.size > 0, 120_000)
    settings['max.message.bytes'] = '100000'
    await scene.until('the halt is over', () => scene.redis.strings.size === 49 && scene.read('errors').length, 120_000)
    expect(scene.redis.strings).toEqual(new Map([...TEN_EACH].slice(1)))
    expect(scene.read('errors')).toEqual([10])
  }),
)

test.for([{}, { redis: { url: REDIS_URL } }, { files: { path: '/offsets' } }])(
  'state goes into Redis at least once, with the offsets in %j',
  (offsets) =>
    scenario(1, async (scene) => {
      const spec = { sink: { redis: { url: REDIS_URL } }, offsets }
      const count: BuildStream = (stream) =>
        stream.mapWithState<number, number>((_, state) => (state.set((state.get() ?? 0) + 1), state.get()!))
      for (const total of ['5', '10']) {
        scene.write(0, range(0, 5), () => 'ann')
        expect((await scene.runOnce(spec, count)).exitCode).toBe(0)
        expect(scene.redis.strings.get('ann')).toBe(total)
      }
    })(),
)

const runningCount: BuildStream = (stream) =>
  stream.mapWithState<number, number>((_, state) => (state.set((state.get() ?? 0) + 1), state.get()!))
const SETTING = { ...COUNTING, sink: { redis: { url: REDIS_URL } } }

test(
  'state goes into Redis exactly once and in order, and stays when the delivery changes either way',
  scenario(1, async (scene) => {
    for (const [index, delivery] of [
      'AtLeastOnce',
      'ExactlyOnce',
      'ExactlyOnce',
      'AtLeastOnce',
      'ExactlyOnce',
    ].entries()) {
      scene.write(0, range(0, 50), () => 'ann')
      await scene.expectRun({ ...SETTING, delivery }, runningCount)
      expect(scene.redis.strings.get('ann')).toBe(String(50 * (index + 1)))
    }
  }),
)

test(
  'a null result of a step with state deletes its key',
  scenario(1, async (scene) => {
    scene.redis.strings.set('ann', 'old')
    scene.write(0, [1], () => 'ann')
    await scene.expectRun(SETTING, (stream) => stream.mapWithState(() => null))
    expect(scene.redis.strings).toEqual(new Map())
  }),
)

test(
  'another sink is refused while results are on their way to Redis, and the message has the way out',
  scenario(1, async (scene) => {
    scene.write(0, range(0, 5), () => 'ann')
    const executor = scene.start(SETTING, runningCount)
    await scene.until('results are in the relay', () => scene.readText('job.weir-shuffle-2').length > 0)
    scene.redis.strings.clear()
    executor.kill()
    scene.endSessions()
    const toKafka = { ...SETTING, sink: { kafka: { topic: 'out' } } }
    expect(logOf(await scene.expectRun(toKafka, runningCount, 1))).toContain('nothing has moved')
    await scene.expectRun(SETTING, runningCount)
    scene.write(0, [5], () => 'ann')
    await scene.expectRun(toKafka, runningCount)
    expect([scene.redis.strings.get('ann'), scene.read()]).toEqual(['5', [6]])
  }),
)

test.for([
  ['reduceByKey', countsBut('none')],
  ['state', (stream) => stream.mapWithState(() => 1)],
] as [string, BuildStream][])('after %s, the job catches up with a Redis that went back to a snapshot', ([, code]) =>
  scenario(1, async (scene) => {
    const { strings, hashes } = scene.redis
    const isEmpty = () =>
      scene.kafka.topics
        .values()
        .toArray()
        .findLast(({ name }) => name.includes('shuffle'))!
        .logs.every(({ start, end }) => start === end)
    writeKeys(scene)
    await scene.expectRun(COUNTING, code)
    const snapshot = structuredClone({ strings, hashes })
    writeKeys(scene)
    await scene.expectRun(COUNTING, code)
    for (const [key, value] of snapshot.strings) strings.set(key, value)
    for (const [key, value] of snapshot.hashes) hashes.set(key, value)
    await scene.expectRun(COUNTING, code)
    expect(new Set(strings.values())).toEqual(new Set(['20']))

    for (const isPurged of [false, false, true]) {
      expect(isEmpty()).toBe(isPurged)
      await sleep(25 * 3_600_000)
      await scene.expectRun(COUNTING, code)
    }
  })(),
)

test(
  'a batch that fills the sink commits while calls are under way',
  scenario(1, async (scene) => {
    scene.writeText(
      0,
      range(0, 12).map((key) => ({ key: String(key), value: '' })),
    )
    await scene.expectRun(SETTING, (stream) => stream.mapAsync(() => sleep(5).then(() => 'x'.repeat(1_000_000))))
    expect(scene.redis.strings.size).toBe(12)
  }),
)
