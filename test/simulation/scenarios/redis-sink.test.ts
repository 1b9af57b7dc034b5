import { expect, test } from 'vitest'
import type { BuildStream } from '../../../runtime/contracts/job-api.ts'
import { sleep } from '../../../runtime/support/waiting.ts'
import { REDIS_URL } from '../jobs/sinks.ts'
import { range, scenario, type Scene } from './scene.ts'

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
    expect(executor.counters).toMatchObject({ recordErrors: 1, redoneBatches: 1 })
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
