import { describe, expect } from 'vitest'
import { range } from './support/client.ts'
import { fill, stamping, stamps } from './support/pace.ts'
import { test } from './support/scene.ts'
import { committedBy } from './support/weir.ts'

/** The most that fall into any span of this length. */
function busiest(sorted: { at: number }[], length: number) {
  let from = 0
  return sorted.reduce((most, { at }, to) => {
    while (sorted[from].at <= at - length) from++
    return Math.max(most, to - from + 1)
  }, 0)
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
    await fill(client, scene.input, [10_000, 10_000, 10_000, 10_000])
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
})
