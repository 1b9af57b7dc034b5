import { expect, test } from 'vitest'
import type { Work } from '../../../api/executor.ts'
import type { BuildStream } from '../../../runtime/contracts/job-api.ts'
import { sleep } from '../../../runtime/support/waiting.ts'
import { committedBy } from '../../support/executor-status.ts'
import { range, scenario, type Scene } from './scene.ts'

interface Stamp {
  partition: number
  at: number
}

/** Code that writes when it began each record, and from which partition that came. */
const stamping =
  (work?: () => void): BuildStream =>
  (stream) =>
    stream.text().map((_, { partition }): Stamp => {
      const at = Date.now()
      work?.()
      return { partition, at }
    })

const stampsOf = (scene: Scene): Stamp[] => scene.read<Stamp>().sort((a, b) => a.at - b.at)

function fill(scene: Scene, partitions: number, count: number): void {
  for (const partition of range(0, partitions)) scene.write(partition, range(0, count))
}

/** The most that fall into any span of this length. */
function busiest(stamps: Stamp[], length: number): number {
  let from = 0
  return stamps.reduce((most, { at }, to) => {
    while (stamps[from]!.at <= at - length) from++
    return Math.max(most, to - from + 1)
  }, 0)
}

test(
  '500 a second on 3 partitions with a 10 s interval gives batches of 15,000, spread over the interval',
  scenario(3, async (scene) => {
    fill(scene, 3, 20_000)
    const executor = scene.start({ batch: { interval: '10s' }, rate: { maxPerPartition: 500 } }, stamping())
    for (const committed of [0, 15_000]) {
      const { work } = await scene.statusWhen(executor, 'the next commit', (status) => committedBy(status) > committed)
      expect(scene.offsets()).toEqual(Array(3).fill(committed / 3 + 5000))
      expect(work?.rateLimit).toBe(1500)
      expect(work?.capped).toBeGreaterThan(0)
    }
    expect(busiest(stampsOf(scene), 1000)).toBeLessThan(7500)
  }),
)

test.for([{ maxTotal: 400 }, { maxPerPartition: 100 }])('%j holds while executors come and go', (rate) =>
  scenario(4, async (scene) => {
    fill(scene, 4, 10_000)
    const spec = { batch: { interval: '500ms' }, kafka: { heartbeatInterval: '300ms' }, rate }
    const first = scene.start(spec, stamping())
    await scene.statusWhen(first, 'some batches are committed', (status) => committedBy(status) >= 800)
    const second = scene.start(spec, stamping())
    await scene.statusWhen(second, 'it has had a share of some batches', ({ work }) => (work?.recordsIn ?? 0) >= 1000)
    await scene.drain(first)
    await scene.statusWhen(
      second,
      'it has all partitions',
      (status) => status.partitions.length === 4 && committedBy(status) >= 5000,
    )
    await scene.drain(second)
    expect([first.exitCode, second.exitCode]).toEqual([0, 0])
    const all = stampsOf(scene)
    const perSecond = (some: Stamp[]) => (some.length / (all.at(-1)!.at - all[0]!.at)) * 1000
    expect(perSecond(all)).toBeLessThanOrEqual(400 * 1.05)
    if (!rate.maxPerPartition) return
    for (const some of Map.groupBy(all, ({ partition }) => partition).values())
      expect(perSecond(some)).toBeLessThanOrEqual(100 * 1.05)
  })(),
)

test(
  'backpressure starts at initialRate, rises to the speed of the job, and follows it down',
  scenario(2, async (scene) => {
    fill(scene, 2, 5000)
    const initialRate = 10
    let millisecondsPerRecord = 0
    const rate = { backpressure: { enabled: true, initialRate, pid: { minRate: 1 } } }
    const executor = scene.start(
      { batch: { interval: '1s' }, rate },
      stamping(() => (scene.clock.now += millisecondsPerRecord)),
    )

    for (millisecondsPerRecord of [25, 100]) {
      await sleep(15_000)
      const readings: Work[] = []
      for (const end = Date.now() + 4000; Date.now() <= end; await sleep(100)) readings.push(executor.status!.work!)
      const [first, last] = [readings[0]!, readings.at(-1)!]
      const busy = last.busy - first.busy
      const speed = ((last.recordsIn - first.recordsIn) / busy) * 1000
      const limits = readings.map(({ rateLimit = Infinity }) => rateLimit)
      expect(busy).toBeGreaterThanOrEqual(0.8 * (last.uptime - first.uptime))
      expect(Math.min(...limits)).toBeGreaterThanOrEqual(0.7 * speed)
      expect(Math.max(...limits)).toBeLessThanOrEqual(1000 / millisecondsPerRecord)
      expect(last.capped, 'an estimate is no cap').toBe(0)
    }
    await scene.drain(executor)
    expect(executor.exitCode).toBe(0)

    // The first estimate comes after two batches, so the 21st record waits for all of the second.
    const all = stampsOf(scene)
    expect(all[2 * initialRate]!.at - all[0]!.at).toBeGreaterThanOrEqual(1000)
  }),
)
