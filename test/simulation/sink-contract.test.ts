// What every exactly-once sink must do in the commit protocol. A new sink is one more entry in SINKS.
import { describe, expect, test } from 'vitest'
import type { BuildStream, Stream } from '../../runtime/contracts/job-api.ts'
import { sleep } from '../../runtime/support/waiting.ts'
import type { Executor } from './executor.ts'
import { REDIS_URL } from './jobs/sinks.ts'
import { logOf, range, scenario, sorted, type Scene } from './scenarios/scene.ts'

interface SinkUnderTest {
  spec: object
  /** The last steps of the code. They turn `REFUSED` into an output that the sink can never take. */
  write(numbers: Stream<number>): Stream<unknown>
  read(scene: Scene): number[]
  refuse(scene: Scene, refuses: boolean): void
}

const REFUSED = -1

const files = (sink: object): SinkUnderTest => ({
  spec: { sink: { files: { prefix: '/out/results', ...sink } } },
  write: (numbers) =>
    'fileName' in sink
      ? numbers.to((number) => (number === REFUSED ? 'no/name' : 'name'))
      : numbers.map((number) => (number === REFUSED ? undefined : number)),
  read: (scene) =>
    [...scene.volume.files('/out')]
      .flatMap(([path, bytes]) => (path.includes('/.') ? [] : String(bytes).split('\n')))
      .filter(Boolean)
      .map(Number),
  refuse: (scene, refuses) => (scene.volume.full = refuses),
})

const SINKS: Record<string, SinkUnderTest> = {
  Kafka: {
    spec: {},
    write: (numbers) => numbers.map((number) => (number === REFUSED ? 'x'.repeat(2_000_000) : number)),
    read: (scene) => scene.read(),
    refuse: (scene, refuses) => (scene.kafka.topic('out')!.refusal = refuses ? 'NOT_ENOUGH_REPLICAS' : undefined),
  },
  'batch folders': files({}),
  'named files': files({ fileName: '{topic}-{partition}-{offset}' }),
  Redis: {
    spec: { sink: { redis: { url: REDIS_URL, operation: 'Increment' } }, offsets: { redis: { url: REDIS_URL } } },
    write: (numbers) => numbers.keyBy(String).map((number) => (number === REFUSED ? 'no number' : 1)),
    read: (scene) => [...scene.redis.strings].flatMap(([key, count]) => Array<number>(Number(count)).fill(Number(key))),
    refuse: (scene, refuses) => (scene.redis.refusal = refuses ? 'OOM command not allowed' : undefined),
  },
}

/** Both give each input number once. The second would give another number if its state were ever wrong. */
const JOBS: Record<string, (numbers: Stream<number>) => Stream<number>> = {
  'no state': (numbers) => numbers,
  state: (numbers) =>
    numbers.mapWithState<number, number>((number, seen) => {
      const before = seen.get() ?? 0
      seen.set(before + 1)
      return number + 1000 * before
    }),
}

const specOf = ({ spec }: SinkUnderTest, more: object = {}): object => ({ delivery: 'ExactlyOnce', ...spec, ...more })

/** Calls `strike` at the executor's request or answer of this number, counted from now and without its idle polling. */
function strikeAt(scene: Scene, executor: Executor, moment: number, strike: () => void): { struck: boolean } {
  const outcome = { struck: false }
  scene.network.intercept = ({ client, request }) => {
    if (client !== executor.process || /Fetch$|Heartbeat|Metadata|Describe/.test(request) || moment-- !== 0) return
    outcome.struck = true
    strike()
  }
  return outcome
}

/** Runs the script once for each moment of a batch and its commit, with the executor struck there. */
async function atEveryMoment(
  [spec, code]: [object, BuildStream],
  strike: (executor: Executor) => void,
  script: (scene: Scene, executor: Executor) => Promise<void>,
): Promise<void> {
  let moment = 0
  for (let struck = true; struck; moment++) {
    await scenario(1, async (scene) => {
      const executor = scene.start(spec, code)
      scene.write(0, [0])
      await sleep(4000)
      const outcome = strikeAt(scene, executor, moment, () => strike(executor))
      scene.write(0, [1, 2])
      await sleep(3500)
      struck = outcome.struck
      if (struck) await script(scene, executor)
    })()
  }
  expect(moment).toBeGreaterThan(4)
}

describe.for(Object.keys(SINKS))('%s', (name) => {
  const sink = SINKS[name]!

  describe.for(Object.keys(JOBS))('with %s', (job) => {
    const code: BuildStream = (stream) => sink.write(JOBS[job]!(stream.json<number>()))

    test('has each record once, wherever in a commit the executor is killed', () =>
      atEveryMoment(
        [specOf(sink), code],
        (executor) => executor.kill(),
        async (scene) => {
          scene.endSessions()
          await scene.expectRun(specOf(sink), code)
          expect(sorted(sink.read(scene))).toEqual([0, 1, 2])
        },
      ))

    test(
      'takes all the outputs of a record, or none',
      scenario(1, async (scene) => {
        scene.write(0, [1, 2, 3])
        const twice: BuildStream = (stream) =>
          sink.write(JOBS[job]!(stream.json<number>()).flatMap((n) => [n, n === 2 ? REFUSED : 10 * n]))
        const { counters } = await scene.expectRun(specOf(sink, { errors: { policy: 'Skip' } }), twice)
        expect([sorted(sink.read(scene)), counters!.skippedRecords]).toEqual([[1, 3, 10, 30], 1])
      }),
    )

    test(
      'is waited for while it refuses writes, under any error policy',
      scenario(1, async (scene) => {
        scene.start(specOf(sink, { errors: { policy: 'Skip' } }), code)
        await sleep(3000)
        sink.refuse(scene, true)
        scene.write(0, range(0, 5))
        await sleep(20_000)
        expect(sink.read(scene)).toEqual([])
        sink.refuse(scene, false)
        await sleep(20_000)
        expect(sorted(sink.read(scene))).toEqual(range(0, 5))
      }),
    )
  })

  const plain: BuildStream = (stream) => sink.write(stream.json<number>())

  test(
    'shows nothing before the commit',
    scenario(1, async (scene) => {
      const executor = scene.start(specOf(sink, { batch: { interval: '5m' } }), plain)
      await sleep(3000)
      scene.write(0, range(0, 5))
      await sleep(3000)
      expect([executor.counters!.recordsOut, sink.read(scene)]).toEqual([5, []])
      await scene.drain(executor)
      expect(sorted(sink.read(scene))).toEqual(range(0, 5))
    }),
  )

  test('takes nothing from an executor that was frozen in a commit, and has been replaced', () =>
    atEveryMoment(
      [specOf(sink), plain],
      (executor) => executor.freeze(20_000),
      async (scene, frozen) => {
        scene.endSessions()
        await scene.expectRun(specOf(sink), plain)
        await sleep(25_000)
        await scene.drain(frozen)
        expect(sorted(sink.read(scene))).toEqual([0, 1, 2])
      },
    ))

  const others = Object.keys(SINKS).filter(
    (other) => other !== name && other !== 'named files' && name !== 'named files',
  )

  describe.for(others)('when it is replaced by %s', (otherName) => {
    // The same offset store, so that the change needs no new checkpoint.
    const sameStore = { offsets: { redis: { url: REDIS_URL } } }
    const [other, before] = [SINKS[otherName]!, specOf(sink, sameStore)]
    const otherCode: BuildStream = (stream) => other.write(stream.json<number>())
    const both = (scene: Scene): number[] => sorted([...sink.read(scene), ...other.read(scene)])

    test.for([sameStore, {}])('after a kill, with %j, nothing is lost or repeated, or the change is refused', (store) =>
      atEveryMoment(
        [before, plain],
        (executor) => executor.kill(),
        async (scene) => {
          scene.endSessions()
          const run = await scene.runOnce(specOf(other, store), otherCode)
          if (run.exitCode !== 0) {
            expect(logOf(run)).toMatch(/has changed, and nothing has moved.*Put them back/)
            await scene.expectRun(before, plain)
            await scene.expectRun(specOf(other, store), otherCode)
          }
          await sleep(1000)
          expect(both(scene)).toEqual([0, 1, 2])
        },
      ),
    )
  })
})
