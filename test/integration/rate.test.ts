import { readFileSync } from 'node:fs'
import { describe, expect } from 'vitest'
import { pollUntil } from '../support/progress.ts'
import { range, type Client } from './support/client.ts'
import { test } from './support/scene.ts'
import { committedBy, inline } from './support/weir.ts'

const MiB = 2 ** 20

/** Code that writes when it began each record, and from which partition that came. */
const stamping = (work = '') =>
  inline(
    `stream.text().map((_, { partition }) => { const at = Date.now(); ${work}; return { partition, at } })`,
    'const cell = new Int32Array(new SharedArrayBuffer(4))',
  )

async function stamps(client: Client, topic: string) {
  const values = await client.values(topic)
  return values.map((value) => JSON.parse(value!) as { partition: number; at: number }).sort((a, b) => a.at - b.at)
}

/** The most that fall into any span of this length. */
function busiest(sorted: { at: number }[], length: number) {
  let from = 0
  return sorted.reduce((most, { at }, to) => {
    while (sorted[from].at <= at - length) from++
    return Math.max(most, to - from + 1)
  }, 0)
}

async function fill(client: Client, topic: string, counts: number[], width = 1, ...flags: string[]) {
  for (const [partition, count] of counts.entries()) {
    const lines = range(count).map((number) => `${String(number).padEnd(width)}\n`)
    if (count > 0) await client.kcat(topic, lines.join(''), '-p', String(partition), ...flags)
  }
}

describe.concurrent('rate limits', () => {
  test('500 a second on 3 partitions with a 10 s interval gives batches of 15,000, spread over the interval', async ({
    scene,
    client,
  }) => {
    await scene.createTopics(3)
    await fill(client, scene.input, [20_000, 20_000, 20_000])
    const weir = await scene.start({ code: stamping(), batch: { interval: '10s' }, rate: { maxPerPartition: 500 } })
    for (const committed of [0, 15_000]) {
      const { work } = await weir.until('the next commit', (status) => committedBy(status) > committed)
      expect(await client.committed(scene.group, scene.input)).toEqual(Array(3).fill(committed / 3 + 5000))
      expect(work?.rateLimit).toBe(1500)
      expect(work?.capped).toBeGreaterThan(0)
    }
    expect(busiest(await stamps(client, scene.output), 1000)).toBeLessThan(7500)
  })

  test.for([
    ['maxTotal', { maxTotal: 400 }],
    ['maxPerPartition', { maxPerPartition: 100 }],
  ] as const)('%s holds while executors come and go', async ([, rate], { scene, client }) => {
    await scene.createTopics(4)
    await fill(client, scene.input, [20_000, 20_000, 20_000, 20_000])
    const spec = { code: stamping(), batch: { interval: '500ms' }, rate }
    const first = await scene.start(spec)
    await first.until('some batches', (status) => committedBy(status) >= 800)
    const second = await scene.start(spec)
    await second.until('its share of some batches', (status) => (status.work?.recordsIn ?? 0) >= 1000)
    expect(await first.stop()).toBe(0)
    await second.until('all partitions', (status) => status.partitions.length === 4 && committedBy(status) >= 5000)
    expect(await second.stop()).toBe(0)
    const all = await stamps(client, scene.output)
    const perSecond = (some: { at: number }[]) => (some.length / (all.at(-1)!.at - all[0].at)) * 1000
    expect(perSecond(all)).toBeLessThanOrEqual(400 * 1.05)
    if (!('maxPerPartition' in rate)) return
    for (const number of range(4)) {
      expect(perSecond(all.filter(({ partition }) => partition === number))).toBeLessThanOrEqual(100 * 1.05)
    }
  })

  test('backpressure starts at initialRate, and within ten batches makes the executor 80% busy', async ({
    scene,
    client,
  }) => {
    await scene.createTopics(2)
    await fill(client, scene.input, [50_000, 50_000])
    const rate = { backpressure: { enabled: true, initialRate: 10, pid: { minRate: 1 } } }
    const weir = await scene.start({ code: stamping('Atomics.wait(cell, 0, 0, 10)'), batch: { interval: '1s' }, rate })
    const { work: began } = await weir.until('the first record', ({ work }) => work?.recordsIn)
    const after = async (seconds: number) =>
      (await weir.until(`${seconds} batches`, ({ work }) => work!.uptime >= began!.uptime + seconds * 1000)).work!
    const seen = []
    for (const second of range(7, 3)) seen.push(await after(second))
    // Each pause of the shared broker rightly slows two batches. That the rate stays up is tested on a clock of its own.
    const busyShares = seen
      .slice(1)
      .map((to, at) => (to.busy - seen[at].busy) / Math.max(to.uptime - seen[at].uptime, 1000))
    expect(Math.max(...busyShares)).toBeGreaterThanOrEqual(0.8)
    const limits = seen.map(({ rateLimit }) => rateLimit!)
    expect(Math.max(...limits)).toBeGreaterThan(10)
    expect(Math.max(...limits)).toBeLessThanOrEqual(100)
    expect(seen.at(-1)!.capped).toBe(0)
    await weir.stop()
    const all = await stamps(client, scene.output)
    // The first estimate comes after two batches, so the 21st record waits for all of the second.
    expect(all[20].at - all[0].at).toBeGreaterThanOrEqual(1000)
  })
})

describe.concurrent('prefetch', () => {
  test.for([
    ['a cap', { rate: { maxPerPartition: 50 }, source: { prefetch: '64Ki' } }],
    ['slow code', { code: stamping('Atomics.wait(cell, 0, 0, 20)'), source: { prefetch: '2Mi' } }],
  ] as const)('a backlog that is held up by %s starves no other partition', async ([, spec], { scene, client }) => {
    await scene.createTopics(2)
    await fill(client, scene.input, [50_000], 100, '-X', 'batch.size=200000')
    const weir = await scene.start(spec)
    await weir.until('the backlog to be under way', (status) => committedBy(status) > 0)
    await fill(client, scene.input, [0, 3])
    const done = (status, number) => status.partitions.find(({ partition }) => partition === number).committed
    const status = await weir.until('the other partition', (now) => done(now, 1) === 3)
    expect(done(status, 0), 'its first record batch is not finished').toBeLessThan(1500)
  })

  test('with a stalled sink, no more is read than the prefetch, and afterwards all comes out', async ({
    scene,
    client,
  }) => {
    await scene.createTopics(2)
    await fill(client, scene.input, [4000, 4000], 10_000)
    const weir = await scene.start({ sink: { kafka: undefined, console: {} }, source: { prefetch: '8Mi' } })
    const stdout = weir.process.stdout!.pause().removeAllListeners('data')
    const bytesRead = () => Number(/rchar: (\d+)/.exec(readFileSync(`/proc/${weir.process.pid}/io`, 'utf8'))![1])
    await weir.until('the sink to stall', ({ work }) => work && work.recordsIn > 0)
    const { work } = await weir.status()
    await weir.until('some seconds of that', (status) => status.work!.uptime > work!.uptime + 3000)
    // The rest is the program itself, and what the sink holds.
    expect(bytesRead()).toBeLessThan(20 * MiB)
    let lines = 0
    stdout.on('data', (text: string) => (lines += text.split('\n').length - 1)).resume()
    await pollUntil('all the output', () => lines === 8000)
  })

  test.for([0, '100Ki', '1Gi'])('a prefetch of %s gives the same output', async (prefetch, { scene, client }) => {
    await scene.createTopics(3)
    const messages = range(6000).map((number) => ({ key: `key-${number % 23}`, value: String(number).padEnd(400) }))
    await client.write(scene.input, messages)
    await scene.run({ source: { prefetch } })
    const contents = async (topic: string) =>
      (await client.read(topic)).map(({ key, payload }) => `${key} ${payload}`).join()
    expect((await contents(scene.output)) === (await contents(scene.input))).toBe(true)
  })
})
