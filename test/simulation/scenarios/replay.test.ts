import { expect, test } from 'vitest'
import type { BuildStream } from '../../../runtime/contracts/job-api.ts'
import { sleep } from '../../../runtime/support/waiting.ts'
import { logOf, range, scenario, sorted, type Scene } from './scene.ts'

const EXACT = { delivery: 'ExactlyOnce' }
const resetTo = (place: object) => ({ ...EXACT, offsets: { reset: { id: 'replay', ...place } } })
const LAST_RECORD = { at: 'Offsets', offsets: { in: { 0: 49 } } }

const spread: BuildStream = (stream) => stream.json().repartition()
const counted: BuildStream = (stream) =>
  stream
    .keyBy(() => 'all')
    .mapWithState<number, number>((_, state) => (state.set((state.get() ?? 0) + 1), state.get()!))

/** Leaves the records 0 to 99 unread in the shuffle: the only commit is that of the drain. */
async function leaveUnread(scene: Scene, code: BuildStream): Promise<void> {
  scene.write(0, range(0, 50))
  scene.write(1, range(50, 100))
  const executor = scene.start({ ...EXACT, batch: { interval: '5m' } }, code)
  await scene.until('all is read', () => executor.counters?.recordsIn === 100)
  await scene.drain(executor)
}

test(
  'a replay of one record keeps what the shuffle holds',
  scenario(2, async (scene) => {
    await leaveUnread(scene, spread)
    expect(logOf(await scene.runOnce(resetTo(LAST_RECORD), spread))).toContain('100 unread shuffle records were kept')
    expect(sorted(scene.read())).toEqual(sorted([...range(0, 100), 49]))
  }),
)

test.for(['Earliest', 'Timestamp'])('a replay from %s that brings all of it again discards it', (at) =>
  scenario(2, async (scene) => {
    scene.write(0, [-1])
    await scene.runOnce(EXACT, spread)
    const timestamp = at === 'Timestamp' ? Date.now() : undefined
    await sleep(10)
    await leaveUnread(scene, spread)
    const executor = await scene.runOnce(resetTo({ at, timestamp }), spread)
    expect(logOf(executor)).toContain('100 unread shuffle records were discarded')
    expect(sorted(scene.read())).toEqual([...(timestamp ? [] : [-1]), ...range(-1, 100)])
  })(),
)

test(
  'a sum keeps its earlier records, though it has the timestamp of its latest',
  scenario(1, async (scene) => {
    const sum: BuildStream = (stream) => stream.json<number>().reduceByKey((a, b) => a + b)
    scene.write(0, [1], () => 'key')
    await sleep(10)
    const timestamp = Date.now()
    scene.write(0, [10], () => 'key')
    const executor = scene.start({ ...EXACT, batch: { interval: '5m' } }, sum)
    await scene.until('all is read', () => executor.counters?.recordsIn === 2)
    await scene.drain(executor)
    await scene.runOnce(resetTo({ at: 'Timestamp', timestamp }), sum)
    expect(scene.read().reduce((a, b) => a + b)).toBe(1 + 10 + 10)
  }),
)

test(
  'a replay that would lose records or count them twice in new state is refused, and its advice works',
  scenario(2, async (scene) => {
    await leaveUnread(scene, counted)
    const refused = await scene.runOnce(resetTo(LAST_RECORD), counted)
    expect(refused.status!.lastError).toMatchObject({
      reason: 'ResetRefused',
      message: expect.stringMatching(/100 records.*AvailableNow/),
    })
    await scene.runOnce(EXACT, counted)
    await scene.runOnce(resetTo(LAST_RECORD), counted)
    expect(scene.read()).toEqual([...range(1, 101), 1])
  }),
)

test.for(['Gzip', 'Snappy', 'Lz4', 'Zstd'])('new code gets the whole state of a job that writes %s', (compression) =>
  scenario(1, async (scene) => {
    const sink = { kafka: { topic: 'out', compression } }
    const lists: BuildStream = (stream) =>
      stream.json<number>().mapWithState<number[], number>((value, state) => {
        state.set([...(state.get() ?? []), ...Array<number>(100).fill(value)])
        return state.get()!.reduce((a, b) => a + b) / 100
      })
    for (const [inline, first] of [['// 1', 0] as const, ['// 1', 40] as const, ['// 2', 0] as const]) {
      scene.write(0, range(first, first + 40))
      await scene.runOnce({ sink, code: { inline, onChange: { state: 'Keep' } } }, lists)
    }
    expect(sorted(scene.read())).toEqual(sorted([...range(0, 80), ...range(0, 40).map((number) => 2 * number)]))
  })(),
)
