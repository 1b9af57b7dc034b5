import { describe, expect } from 'vitest'
import { numbered, range, sortedNumbers } from './support/client.ts'
import { audit, FLAWLESS, SteadyLoad } from './support/load.ts'
import { DELIVERIES, test, type Scene } from './support/scene.ts'
import { checkpointsOf } from './support/checkpoints.ts'
import { committedBy, inline, reaches } from './support/weir.ts'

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

describe.concurrent('where a job starts', () => {
  test.for([
    [{ at: 'Timestamp', timestamp: '2026-01-01T01:00:06.5+01:00' }, '789'],
    [{ at: 'Timestamp', timestamp: Date.UTC(2027, 0, 1) }, ''],
    [{ at: 'Offsets', offsets: { 0: 4 } }, '456789'],
  ] as const)('%j, and only the first time', async ([start, expected], { scene, client }) => {
    await tenRecords(scene)
    const source = { start: 'offsets' in start ? { ...start, offsets: { [scene.input]: start.offsets } } : start }
    expect(await printed(scene, { source })).toBe(expected)
    await client.write(scene.input, [{ value: 'new', timestamp: '5' }])
    expect(await printed(scene, { source: { start: { at: 'Latest' } } })).toBe('new')
  })

  test('None refuses to start without offsets, and starts at them', async ({ scene, client }) => {
    await tenRecords(scene)
    const source = { start: { at: 'None' } }
    expect((await scene.run({ ...toConsole, source }, 1)).stderr).toContain('source.start.at is None')
    await client.setOffset(scene.group, scene.input, 8)
    expect(await printed(scene, { source })).toBe('89')
  })

  test('a checkpoint topic made by hand must be compacted, and a later format in it is refused by name', async ({
    scene,
    client,
  }) => {
    await tenRecords(scene)
    const topic = `${scene.group}.weir-checkpoint`
    await client.createTopic(topic, 1)
    const weir = await scene.start(toConsole)
    await weir.until('the refusal', ({ problems }) => problems[0]?.message.includes('cleanup.policy=compact'))
    await client.write(topic, [{ key: 'checkpoint/1/a', value: '{"format":7}' }])
    await client.admin.alterConfigs({
      validateOnly: false,
      resources: [{ type: 2, name: topic, configEntries: [{ name: 'cleanup.policy', value: 'compact' }] }],
    })
    await weir.until(
      'the refusal',
      ({ problems }) => problems[0]?.reason === 'FormatTooNew' && problems[0].message.includes('format 7'),
    )
    expect(weir.stdout).toBe('')
  })
})

describe.concurrent('a new code version', () => {
  test.for(DELIVERIES)(
    '%s: takes no record before the old executors have left, and skips and repeats none',
    async (delivery, { scene, client }) => {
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
    },
  )

  test('resets as onChange says; params, a pinned version and code that cannot load do not', async ({ scene }) => {
    await tenRecords(scene)
    const replay = { onChange: { offsets: 'Earliest' } }
    expect(await printed(scene, tagged('a', replay))).toBe('0123456789')
    await scene.run({ ...toConsole, code: { inline: 'syntax error', ...replay } }, 2)
    expect(await printed(scene, tagged('a', { ...replay, params: { new: 'value' } }))).toBe('')
    expect(await printed(scene, tagged('b', { ...replay, version: 'pinned' }))).toBe('0123456789')
    expect(await printed(scene, tagged('c', { ...replay, version: 'pinned' }))).toBe('')
    await scene.client.write(scene.input, numbered(1))
    expect(await printed(scene, tagged('d', { onChange: { offsets: 'Latest' } }))).toBe('')
    expect(await checkpointsOf(scene), 'the one before is kept, and no more').toEqual([2, 3])
  })

  test('an old executor that wakes after the reset does not undo it', async ({ scene }) => {
    await tenRecords(scene)
    const spec = (tag: string) => ({
      ...toConsole,
      ...tagged(tag, { onChange: { offsets: 'Earliest' } }),
    })
    const old = await scene.start(spec('old'))
    await reaches(old, 10)
    old.process.kill('SIGSTOP')
    await scene.endSessions()
    await scene.run(spec('new'))
    old.process.kill('SIGCONT')
    await old.until('it to wait', ({ problems }) => problems[0]?.message.includes('has just been replaced'))
    expect(await checkpointsOf(scene)).toEqual([1, 2])
  })
})

describe.concurrent('offsets.reset', () => {
  test('moves the job once for each id, to every kind of place', async ({ scene }) => {
    await tenRecords(scene)
    const reset = (id: string, at: string, more = {}) => printed(scene, { offsets: { reset: { id, at, ...more } } })
    expect(await reset('first', 'Latest'), 'a first start only records the id').toBe('0123456789')
    expect(await reset('a', 'Offsets', { offsets: { [scene.input]: { 0: 7 } } })).toBe('789')
    expect(await reset('a', 'Earliest')).toBe('')
    expect(await reset('b', 'Timestamp', { timestamp: '2026-01-01T00:00:05Z' })).toBe('56789')
    expect(await reset('a', 'Earliest'), 'nor does an older id come back').toBe('')
    await scene.client.write(scene.input, numbered(2))
    expect(await reset('c', 'Latest')).toBe('')
    expect(await reset('d', 'PreviousCheckpoint')).toBe('01')
    expect(await reset('e', 'Earliest')).toBe('012345678901')
  })

  test('refuses by name what is not in the log, before anything moves', async ({ scene, client }) => {
    await tenRecords(scene)
    await printed(scene, {})
    await client.deleteBefore(scene.input, 3)
    for (const [place, named] of [
      [
        { at: 'Offsets', offsets: { [scene.input]: { 0: 2 } } },
        `offset 2 is outside topic ${scene.input} partition 0, which goes from 3 to 10`,
      ],
      [{ at: 'Offsets', offsets: { [scene.input]: { 0: 5, 9: 0 } } }, 'no partition "9"'],
      [{ at: 'PreviousCheckpoint' }, 'no previous checkpoint'],
    ] as const) {
      const weir = await scene.start({ ...toConsole, offsets: { reset: { id: 'bad', ...place } } })
      await weir.until(
        named,
        ({ problems }) => problems[0]?.reason === 'ResetRefused' && problems[0].message.includes(named),
      )
      await weir.stop()
    }
    expect([await checkpointsOf(scene), await client.committed(scene.group, scene.input)]).toEqual([[1], [10]])
    expect(await printed(scene, { offsets: { reset: { id: 'bad', at: 'Earliest' } } })).toBe('3456789')
  })
})

describe.concurrent('offsets that are gone', () => {
  test.for([
    ['AtLeastOnce', 'SIGKILL', 'resumes from the copy'],
    ['ExactlyOnce', 'SIGTERM', 'resumes from the copy'],
    ['ExactlyOnce', 'SIGKILL', 'halts'],
  ] as const)('%s after %s: the job %s', async ([delivery, signal, outcome], { scene, client }) => {
    await scene.createTopics(1)
    await client.write(scene.input, numbered(10))
    const spec = { delivery }
    await scene.run(spec)
    await client.write(scene.input, numbered(10, 10))
    const weir = await scene.start(spec)
    await reaches(weir, 20)
    await weir.stop(signal)
    await scene.endSessions()
    await client.deleteGroup(scene.group)
    await client.write(scene.input, numbered(10, 20))
    const { stderr } = await scene.run({ ...spec, source: { start: { at: 'Latest' } } }, outcome === 'halts' ? 1 : 0)
    if (outcome === 'halts') {
      expect(stderr).toContain('are gone, and its last owner did not drain')
      await scene.run({
        ...spec,
        offsets: { reset: { id: 'on', at: 'Offsets', offsets: { [scene.input]: { 0: 20 } } } },
      })
    } else expect(stderr).toContain('from the copy in the checkpoint')
    const again = delivery === 'AtLeastOnce' ? range(10, 10) : []
    expect(sortedNumbers(await client.readAtLeast(scene.output, 30))).toEqual(
      [...range(30), ...again].sort((a, b) => a - b),
    )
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
