import { describe, expect } from 'vitest'
import { pollUntil } from '../support/progress.ts'
import { range } from './support/client.ts'
import { COUNTING, redisJobs, UNSHUFFLED } from './support/redis-jobs.ts'
import { test } from './support/scene.ts'
import { useRedis } from './support/stores.ts'

const { into, results } = redisJobs(useRedis())

describe.concurrent('ExactlyOnce into Redis', () => {
  test.for([
    ['the example', COUNTING],
    ['with no shuffle', UNSHUFFLED],
  ])('word counts are exact after repeated SIGKILL and a freeze: %s', async ([, code], { scene, client }) => {
    await scene.createTopics(3)
    const spec = { ...into(scene, 'Increment'), code, batch: { interval: '50ms' }, kafka: { sessionTimeout: '3s' } }
    const lines: string[] = []
    const total = async () => Object.values(await results(scene)).reduce((sum, count) => sum + Number(count), 0)
    /** Sends more, and returns as soon as any of it has been counted. */
    async function getsGoing() {
      const before = await total()
      const more = range(3000, lines.length).map((n) => `the\tw${n % 101}\tü${n % 7}`)
      lines.push(...more)
      await client.write(
        scene.input,
        more.map((value) => ({ value })),
      )
      await pollUntil('progress', async () => (await total()) > before)
    }
    const executors = await Promise.all([scene.start(spec), scene.start(spec)])
    for (const round of range(3)) {
      await getsGoing()
      await executors[round % 2].stop('SIGKILL')
      executors[round % 2] = await scene.start(spec)
    }
    const [frozen, other] = executors
    await frozen.until('partitions', ({ partitions }) => partitions.length > 0)
    await getsGoing()
    frozen.process.kill('SIGSTOP')
    await pollUntil('the other to count everything', async () => (await total()) >= lines.length * 3)
    frozen.process.kill('SIGCONT')
    await getsGoing()
    await Promise.all([frozen.stop(), other.stop()])
    await scene.run(spec)

    const expected = Object.groupBy(lines.join('\t').split('\t'), (word) => word)
    expect(await results(scene)).toEqual(
      Object.fromEntries(Object.entries(expected).map(([word, all]) => [word, String(all!.length)])),
    )
  })
})
