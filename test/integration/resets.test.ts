import { describe, expect } from 'vitest'
import { committedBy } from '../support/executor-status.ts'
import { numbered, range, sortedNumbers } from './support/client.ts'
import { audit, FLAWLESS, SteadyLoad } from './support/load.ts'
import { test, type Scene } from './support/scene.ts'
import { checkpointsOf } from './support/checkpoints.ts'
import { inline, reaches } from './support/weir.ts'

const tagged = (tag: string, more = {}) => ({
  code: { ...inline(`stream.withHeaders(() => ({ by: '${tag}' }))`), ...more },
})
const toConsole = { sink: { kafka: undefined, console: {} } }

/** Ten records in one partition, a second apart from 2026 on. */
async function tenRecords(scene: Scene) {
  await scene.client.createTopic(scene.input, 1)
  await scene.client.write(
    scene.input,
    range(10).map((n) => ({ value: String(n), timestamp: String(Date.UTC(2026, 0, 1) + n * 1000) })),
  )
}

const printed = async (scene: Scene, spec: object) =>
  (await scene.run({ ...toConsole, ...spec })).stdout.replaceAll('\n', '')

describe.concurrent('a new code version', () => {
  test('ExactlyOnce: takes no record before the old executors have left, and skips and repeats none', async ({
    scene,
    client,
  }) => {
    const delivery = 'ExactlyOnce'
    await scene.createTopics(4)
    using load = new SteadyLoad(client.brokers, scene.input, 500)
    const old = await Promise.all([1, 2].map(() => scene.start({ delivery, ...tagged('old') })))
    for (const weir of old) await weir.until('progress', (status) => committedBy(status) > 0)
    const fresh = await Promise.all([1, 2].map(() => scene.start({ delivery, ...tagged('new') })))
    await old[0].stop()
    const waiting = await fresh[0].until('it to wait', ({ problems }) =>
      problems[0]?.message.includes('another code version'),
    )
    expect(waiting.partitions).toEqual([])
    await old[1].stop()
    const { lastReset } = await fresh[0].until('progress', (status) => committedBy(status) > 0)
    expect(lastReset).toMatchObject({
      checkpoint: 2,
      reason: 'CodeChanged',
      message: expect.stringContaining('Offsets were kept, and state was dropped'),
    })
    const count = await load.finish()
    const output = await client.readAtLeast(scene.output, count)
    expect(audit(output, count)).toEqual(FLAWLESS)
    for (const partition of Map.groupBy(output, (seen) => seen.partition).values()) {
      expect(partition.map(({ headers }) => headers![1]).join('')).toMatch(/^(old)+(new)*$/)
    }
    expect(await checkpointsOf(scene)).toEqual([1, 2])
  })

  test('replays as onChange says, unless it cannot load, and so does offsets.reset', async ({ scene }) => {
    await tenRecords(scene)
    const replay = { onChange: { offsets: 'Earliest' } }
    expect(await printed(scene, tagged('a', replay))).toBe('0123456789')
    await scene.run({ ...toConsole, code: { inline: 'syntax error', ...replay } }, 2)
    expect(await printed(scene, tagged('a', replay))).toBe('')
    expect(await printed(scene, tagged('b', replay))).toBe('0123456789')
    const reset = { id: 'back', at: 'Timestamp', timestamp: '2026-01-01T00:00:05Z' }
    expect(await printed(scene, { ...tagged('b', replay), offsets: { reset } })).toBe('56789')
    expect(await checkpointsOf(scene), 'the one before is kept, and no more').toEqual([2, 3])
  })
})

describe.concurrent('offsets that are gone', () => {
  test('after a drain, the job resumes from the copy', async ({ scene, client }) => {
    await scene.createTopics(1)
    await client.write(scene.input, numbered(10))
    const spec = { delivery: 'ExactlyOnce' }
    const weir = await scene.start(spec)
    await reaches(weir, 10)
    await weir.stop()
    await client.deleteGroup(scene.group)
    await client.write(scene.input, numbered(10, 10))
    const { stderr } = await scene.run({ ...spec, source: { start: { at: 'Latest' } } })
    expect(stderr).toContain('from the copy in the checkpoint')
    expect(sortedNumbers(await client.read(scene.output))).toEqual(range(20))
  })
})

describe.concurrent('a topic that is made again under a running job', () => {
  test('halts its partition, and a reset is a way on', async ({ scene, client }) => {
    await tenRecords(scene)
    const weir = await scene.start(toConsole)
    await reaches(weir, 10)
    await client.deleteTopic(scene.input)
    await client.createTopic(scene.input, 1)
    await client.kcat(
      scene.input,
      range(12)
        .map(() => 'x')
        .join('\n'),
    )
    const { halts } = await weir.until('the halt', (status) => status.halts.length > 0)
    expect(halts).toMatchObject([
      { reason: 'DataLost', partition: 0, message: expect.stringContaining('deleted and made again') },
    ])
    expect([await weir.stop(), weir.stdout.includes('x')]).toEqual([0, false])
    expect(await printed(scene, { offsets: { reset: { id: 'again', at: 'Earliest' } } })).toBe('x'.repeat(12))
  })
})
