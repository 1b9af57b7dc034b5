import { expect, test } from 'vitest'
import type { BuildStream } from '../../../runtime/contracts/job-api.ts'
import { sleep } from '../../../runtime/support/waiting.ts'
import { committedBy } from '../../support/executor-status.ts'
import { DELIVERIES, headersOf, logOf, range, scenario, sorted, TO_CONSOLE, type Scene } from './scene.ts'

const copy: BuildStream = (stream) => stream.text()
const tagged =
  (tag: string): BuildStream =>
  (stream) =>
    stream.withHeaders(() => ({ by: tag }))
const startAt = (start: object) => ({ source: { topics: ['in'], start } })
const resetTo = (id: string, place: object) => ({ offsets: { reset: { id, ...place } } })

/** Ten records in one partition, a second apart from the last day of 2025 on. */
function tenRecords(scene: Scene): void {
  scene.writeText(
    0,
    range(0, 10).map((n) => ({ value: String(n), timestamp: Date.UTC(2025, 11, 31) + n * 1000 })),
  )
}

test.for([
  [{ at: 'Timestamp', timestamp: '2025-12-31T01:00:06.5+01:00' }, '789'],
  [{ at: 'Timestamp', timestamp: Date.UTC(2027, 0, 1) }, ''],
  [{ at: 'Offsets', offsets: { in: { 0: 4 } } }, '456789'],
] as const)('a job starts at %j, and only the first time', ([start, expected]) =>
  scenario(1, async (scene) => {
    tenRecords(scene)
    expect(await scene.printed(startAt(start))).toBe(expected)
    scene.writeText(0, [{ value: 'new', timestamp: 5 }])
    expect(await scene.printed(startAt({ at: 'Latest' }))).toBe('new')
  })(),
)

test(
  'None refuses to start without offsets, and starts at them',
  scenario(1, async (scene) => {
    tenRecords(scene)
    const spec = { ...TO_CONSOLE, ...startAt({ at: 'None' }) }
    expect(logOf(await scene.expectRun(spec, undefined, 1))).toContain('source.start.at is None')
    scene.kafka.group('job').offsets.commit({ topic: 'in', partition: 0, offset: 8n, leaderEpoch: -1, metadata: '' })
    expect(await scene.printed(spec)).toBe('89')
  }),
)

test(
  'a checkpoint topic made by hand must be compacted, and a later format in it is refused by name',
  scenario(1, async (scene) => {
    tenRecords(scene)
    const { name, settings } = scene.kafka.createTopic('job.weir-checkpoint', 1)
    const executor = scene.start(TO_CONSOLE)
    await scene.statusWhen(executor, 'it refuses the topic', ({ problems }) =>
      problems[0]?.message.includes('cleanup.policy=compact'),
    )
    scene.kafka.write(name, 0, [{ key: Buffer.from('checkpoint/1/a'), value: Buffer.from('{"format":7}') }])
    settings['cleanup.policy'] = 'compact'
    const { problems } = await scene.statusWhen(
      executor,
      'it refuses the format',
      (status) => status.problems[0]?.reason === 'FormatTooNew',
    )
    expect(problems[0]!.message).toContain('format 7')
    expect(scene.stdout).toBe('')
  }),
)

test.for(DELIVERIES)(
  '%s: new code takes no record before the old executors have left, and skips and repeats none',
  (delivery) =>
    scenario(4, async (scene) => {
      let [count, feeding] = [0, true]
      const feed = async (): Promise<void> => {
        for (; feeding; await sleep(200))
          for (const partition of range(0, 4)) scene.write(partition, [count++], () => String(partition))
      }
      const fed = feed()
      const start = (tag: string) => scene.start({ delivery, code: { inline: `// ${tag}` } }, tagged(tag))
      const old = [start('old'), start('old')] as const
      for (const each of old) await scene.statusWhen(each, 'it commits', (status) => committedBy(status) > 0)
      const fresh = [start('new'), start('new')] as const
      await scene.drain(old[0])
      const waiting = await scene.statusWhen(fresh[0], 'it waits', ({ problems }) =>
        problems[0]?.message.includes('another code version'),
      )
      expect(waiting.partitions).toEqual([])
      await scene.drain(old[1])
      const { lastReset } = await scene.statusWhen(fresh[0], 'it commits', (status) => committedBy(status) > 0)
      expect(lastReset).toMatchObject({
        checkpoint: 2,
        reason: 'CodeChanged',
        message: expect.stringContaining('Offsets were kept, and state was dropped'),
      })
      feeding = false
      await fed
      await scene.until('all is committed', () => scene.offsets().every((offset) => offset === count / 4))
      await sleep(1000)
      expect(
        scene.read().toSorted((a, b) => (a % 4) - (b % 4)),
        'each key in order',
      ).toEqual(range(0, count).toSorted((a, b) => (a % 4) - (b % 4)))
      expect(
        scene.kafka
          .committed('out')
          .map((record) => headersOf(record).by)
          .join(''),
      ).toMatch(/^(old)+(new)+$/)
      expect(scene.checkpoints()).toEqual([1, 2])
    })(),
)

test(
  'new code resets as onChange says; params and a pinned version do not',
  scenario(1, async (scene) => {
    tenRecords(scene)
    const printed = (text: string, more = {}) =>
      scene.printed({ code: { inline: `// ${text}`, onChange: { offsets: 'Earliest' }, ...more } }, copy)
    expect(await printed('a')).toBe('0123456789')
    expect(await printed('a', { params: { new: 'value' } })).toBe('')
    expect(await printed('b', { version: 'pinned' })).toBe('0123456789')
    expect(await printed('c', { version: 'pinned' })).toBe('')
    scene.write(0, [0])
    expect(await printed('d', { onChange: { offsets: 'Latest' } })).toBe('')
    expect(scene.checkpoints(), 'the one before is kept, and no more').toEqual([2, 3])
  }),
)

test(
  'an old executor that wakes after the reset does not undo it',
  scenario(1, async (scene) => {
    tenRecords(scene)
    const spec = (text: string) => ({
      ...TO_CONSOLE,
      code: { inline: `// ${text}`, onChange: { offsets: 'Earliest' } },
    })
    const old = scene.start(spec('old'), copy)
    await scene.reaches(old, 10)
    old.freeze(10_000)
    scene.endSessions()
    expect(await scene.printed(spec('new'), copy)).toBe('0123456789')
    expect(old.process.frozen).toBe(true)
    await scene.statusWhen(old, 'it waits', ({ problems }) => problems[0]?.message.includes('has just been replaced'))
    expect(scene.checkpoints()).toEqual([1, 2])
  }),
)

test(
  'offsets.reset moves the job once for each id, to every kind of place',
  scenario(1, async (scene) => {
    tenRecords(scene)
    const reset = (id: string, at: string, more = {}) => scene.printed(resetTo(id, { at, ...more }))
    expect(await reset('first', 'Latest'), 'a first start only records the id').toBe('0123456789')
    expect(await reset('a', 'Offsets', { offsets: { in: { 0: 7 } } })).toBe('789')
    expect(await reset('a', 'Earliest')).toBe('')
    expect(await reset('b', 'Timestamp', { timestamp: '2025-12-31T00:00:05Z' })).toBe('56789')
    expect(await reset('a', 'Earliest'), 'nor does an older id come back').toBe('')
    scene.write(0, [0, 1])
    expect(await reset('c', 'Latest')).toBe('')
    expect(await reset('d', 'PreviousCheckpoint')).toBe('01')
    expect(await reset('e', 'Earliest')).toBe('012345678901')
  }),
)

test(
  'offsets.reset refuses by name what is not in the log, before anything moves',
  scenario(1, async (scene) => {
    tenRecords(scene)
    await scene.printed({})
    scene.kafka.topics.get('in')!.logs[0]!.deleteBefore(3)
    for (const [place, named] of [
      [
        { at: 'Offsets', offsets: { in: { 0: 2 } } },
        'offset 2 is outside topic in partition 0, which goes from 3 to 10',
      ],
      [{ at: 'Offsets', offsets: { in: { 0: 5, 9: 0 } } }, 'no partition "9"'],
      [{ at: 'PreviousCheckpoint' }, 'no previous checkpoint'],
    ] as const) {
      const executor = scene.start({ ...TO_CONSOLE, ...resetTo('bad', place) })
      const { problems } = await scene.statusWhen(
        executor,
        'it refuses',
        (status) => status.problems[0]?.reason === 'ResetRefused',
      )
      expect(problems[0]!.message).toContain(named)
      await scene.drain(executor)
    }
    expect([scene.checkpoints(), scene.offsets()]).toEqual([[1], [10]])
    expect(await scene.printed(resetTo('bad', { at: 'Earliest' }))).toBe('3456789')
  }),
)

test.for([
  ['AtLeastOnce', 'kill', 'resumes from the copy'],
  ['ExactlyOnce', 'drain', 'resumes from the copy'],
  ['ExactlyOnce', 'kill', 'halts'],
] as const)('%s, with its offsets gone after a %s: the job %s', ([delivery, end, outcome]) =>
  scenario(1, async (scene) => {
    scene.write(0, range(0, 10))
    await scene.expectRun({ delivery })
    scene.write(0, range(10, 20))
    const executor = scene.start({ delivery })
    await scene.reaches(executor, 20)
    if (end === 'kill') executor.kill()
    else await scene.drain(executor)
    await sleep(1000)
    scene.kafka.groups.delete('job')
    scene.write(0, range(20, 30))
    const next = await scene.expectRun(
      { delivery, ...startAt({ at: 'Latest' }) },
      undefined,
      outcome === 'halts' ? 1 : 0,
    )
    if (outcome === 'halts') {
      expect(logOf(next)).toContain('are gone, and its last owner did not drain')
      await scene.expectRun({ delivery, ...resetTo('on', { at: 'Offsets', offsets: { in: { 0: 20 } } }) })
    } else expect(logOf(next)).toContain('from the copy in the checkpoint')
    const again = delivery === 'AtLeastOnce' ? range(10, 20) : []
    expect(sorted(scene.read())).toEqual(sorted([...range(0, 30), ...again]))
  })(),
)
