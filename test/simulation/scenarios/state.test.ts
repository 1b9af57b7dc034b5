import { expect, onTestFinished, test, vi } from 'vitest'
import type { BuildStream, SourceStream } from '../../../runtime/contracts/job-api.ts'
import { logOf, range, scenario, type Scene } from './scene.ts'

const PINNED = { code: { version: 'pinned' } }

const counting = (stream: SourceStream) =>
  stream.text().mapWithState<number, number>((_, state) => (state.set((state.get() ?? 0) + 1), state.get()!))

/** Writes so many records of one key, runs the job, and gives the counts that this run wrote. */
async function count(scene: Scene, records: number, spec: object): Promise<number[]> {
  const before = scene.read().length
  scene.write(0, range(0, records), () => 'k')
  await scene.expectRun(spec, counting)
  return scene.read().slice(before)
}

test(
  'state follows code.onChange.state, goes back with PreviousCheckpoint, and leaves no old topics',
  scenario(1, async (scene) => {
    const version = (name: string, state: string) => ({ code: { version: name, onChange: { state } } })
    expect(await count(scene, 2, version('1', 'Reset'))).toEqual([1, 2])
    expect(await count(scene, 1, version('2', 'Keep'))).toEqual([3])
    expect(await count(scene, 2, version('3', 'Reset'))).toEqual([1, 2])
    const back = { ...version('3', 'Reset'), offsets: { reset: { id: 'undo', at: 'PreviousCheckpoint' } } }
    expect(await count(scene, 1, back)).toEqual([4, 5, 6])
    expect([...scene.kafka.topics.keys()].filter((topic) => topic.startsWith('job.weir-state-'))).toHaveLength(2)
  }),
)

test(
  'state is not kept for other keyed steps',
  scenario(1, async (scene) => {
    await count(scene, 1, PINNED)
    const refused = await scene.expectRun(PINNED, (stream) => counting(stream).repartition(), 1)
    expect(logOf(refused)).toContain('from mapWithState to mapWithState, repartition, so the state cannot be kept')
  }),
)

test('state past its limit stops with a message, under any policy, and goes on when given more', () => {
  onTestFinished(() => void vi.unstubAllEnvs())
  return scenario(1, async (scene) => {
    scene.write(0, range(0, 40))
    const code: BuildStream = (stream) =>
      stream.text().mapWithState((_, state) => (state.set('x'.repeat(100_000)), 'ok'))
    const spec = { errors: { policy: 'Skip' } }
    for (const limit of ['2', '1']) {
      vi.stubEnv('WEIR_STATE_LIMIT_MIB', limit)
      expect(logOf(await scene.expectRun(spec, code, 1))).toContain(
        `does not fit within this executor's limit of ${limit} MiB`,
      )
    }
    vi.unstubAllEnvs()
    await scene.expectRun(spec, code)
    expect(scene.readText()).toHaveLength(40)
  })()
})

test(
  'state is taken back with the records behind a halt in an async step',
  scenario(1, async (scene) => {
    scene.write(0, range(0, 50), () => 'k')
    const failsAt =
      (bad: number): BuildStream =>
      (stream) =>
        counting(stream).mapAsync((n) => Promise.resolve(n === bad ? undefined : n))
    await scene.expectRun(PINNED, failsAt(20), 1)
    await scene.expectRun(PINNED, failsAt(0))
    expect(scene.read()).toEqual(range(1, 51))
  }),
)

test.for(['its source', 'a repartition'])(
  'a window after %s: a partition that lags makes nothing late, and idle ones close the last',
  (before) =>
    scenario(3, async (scene) => {
      const at = (times: number[]) => times.map((timestamp) => ({ key: 'k', value: '', timestamp }))
      scene.writeText(0, at([1, 9500]))
      scene.writeText(1, at(range(2, 202).map((n) => n * 40)))
      const executor = scene.start({ batch: { interval: '200ms' }, rate: { maxPerPartition: 100 } }, (stream) => {
        const ones = stream.map(() => 1)
        return (before === 'its source' ? ones : ones.repartition())
          .window({ size: 1000, idleAfter: 300 })
          .reduce((a, b) => a + b)
          .map(({ start, value }) => `${start}:${value}`)
      })
      await scene.until('ten windows have closed', () => scene.readText().length >= 10)
      expect(scene.readText()).toEqual(['0:24', ...range(1, 8).map((second) => `${second}000:25`), '8000:2', '9000:1'])
      expect(executor.counters!.lateRecords).toBe(0)
    })(),
)
