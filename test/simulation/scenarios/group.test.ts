import { expect, test } from 'vitest'
import type { BuildStream } from '../../../runtime/contracts/job-api.ts'
import { range, scenario, sorted } from './scene.ts'

test(
  'partitions that stay are processed and committed while a rebalance waits',
  scenario(2, async (scene) => {
    const spec = { kafka: { sessionTimeout: '45s' } }
    const [stays, frozen] = [scene.start(spec), scene.start(spec)]
    await scene.until('the shares are even', () =>
      [stays, frozen].every(({ status }) => status?.partitions.length === 1),
    )
    const { partition } = stays.status!.partitions[0]!
    frozen.freeze(600_000)
    scene.start(spec)
    const { members } = scene.kafka.group('job')
    await scene.until('the group rebalances', () => members.state === 'PreparingRebalance')
    scene.write(partition, [1])
    await scene.reaches(stays, 1)
    expect(members.state).toBe('PreparingRebalance')
  }),
)

test(
  'several executors of a bounded run all exit, once the whole input is done',
  scenario(6, async (scene) => {
    const keyOf = (n: number) => n % 6
    for (const [partition, some] of Map.groupBy(range(0, 3000), keyOf))
      scene.write(partition, some, () => String(partition))
    const slow: BuildStream = (stream) => stream.json().map((n) => (scene.clock.now++, n))
    const spec = { batch: { interval: '200ms' }, kafka: { heartbeatInterval: '300ms' } }
    await Promise.all(range(0, 3).map(() => scene.expectRun(spec, slow)))
    expect(Map.groupBy(scene.read(), keyOf)).toEqual(Map.groupBy(range(0, 3000), keyOf))
  }),
)

test(
  'with Latest, a partition that was idle until a restart skips nothing',
  scenario(3, async (scene) => {
    for (const partition of range(0, 3)) scene.write(partition, range(1000, 1010))
    const spec = { source: { topics: ['in'], start: { at: 'Latest' } } }
    const executor = scene.start(spec)
    await scene.statusWhen(executor, 'it has its partitions', ({ partitions }) => partitions.length === 3)
    await scene.drain(executor)
    for (const partition of range(0, 3)) scene.write(partition, range(10 * partition, 10 * partition + 10))
    await scene.expectRun(spec)
    expect(sorted(scene.read())).toEqual(range(0, 30))
  }),
)
