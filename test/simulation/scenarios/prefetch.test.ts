import { expect, test } from 'vitest'
import type { ExecutorStatus } from '../../../api/executor.ts'
import { committedBy } from '../../support/executor-status.ts'
import { range, scenario } from './scene.ts'

const sourceWith = (prefetch: string | number) => ({ topics: ['in'], prefetch })
const doneIn = ({ partitions }: ExecutorStatus, number: number) =>
  partitions.find(({ partition }) => partition === number)?.committed

test.for([
  ['a cap', 0, { rate: { maxPerPartition: 50 }, source: sourceWith('64Ki') }],
  ['slow code', 20, { source: sourceWith('2Mi') }],
] as const)('a backlog that is held up by %s starves no other partition', ([, millisecondsPerRecord, spec]) =>
  scenario(2, async (scene) => {
    const batch = range(0, 1800).map((n) => ({ value: String(n).padEnd(100) }))
    for (let written = 0; written < 50_000; written += batch.length) scene.writeText(0, batch)
    const executor = scene.start({ ...spec, batch: { interval: '200ms' } }, (stream) =>
      stream.text().map((text) => ((scene.clock.now += millisecondsPerRecord), text)),
    )
    await scene.statusWhen(executor, 'the backlog is under way', (status) => committedBy(status) > 0)
    scene.write(1, range(0, 3))
    const status = await scene.statusWhen(executor, 'the other partition is done', (now) => doneIn(now, 1) === 3)
    expect(doneIn(status, 0), 'its first record batch is not finished').toBeLessThan(1500)
  })(),
)

test.for([0, '100Ki', '1Gi'])('a prefetch of %s gives the same output', (prefetch) =>
  scenario(3, async (scene) => {
    for (const batch of range(0, 9)) {
      const partition = batch % 3
      scene.writeText(
        partition,
        range(700 * batch, 700 * batch + 700).map((n) => ({ key: `key-${partition}`, value: String(n).padEnd(400) })),
      )
    }
    await scene.expectRun({ source: sourceWith(prefetch) })
    const byKey = (topic: string) => {
      const records = scene.kafka.committed(topic).map(({ key, value }) => [String(key), String(value)] as const)
      return records.sort(([a], [b]) => a.localeCompare(b))
    }
    expect(byKey('out')).toEqual(byKey('in'))
  })(),
)
