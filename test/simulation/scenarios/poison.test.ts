import { describe, expect, test } from 'vitest'
import type { BuildStream, Stream } from '../../../runtime/contracts/job-api.ts'
import { sleep } from '../../../runtime/support/waiting.ts'
import type { Executor } from '../executor.ts'
import { logOf, range, scenario, sorted, type Scene } from './scene.ts'

const POISON = 123
const COUNT = 600

type Steps = (numbers: Stream<number>, fatal: (number: number) => number) => Stream<number>

const inWindows = (numbers: Stream<number>): Stream<number> =>
  numbers
    .window({ size: '1s', idleAfter: '1s' })
    .reduce((a) => a)
    .map(({ value }) => value)

/** Every record has a key of its own, so each of these gives the numbers as they are. */
const PLACES: Record<string, [steps: Steps, named: string]> = {
  map: [(numbers, fatal) => numbers.map(fatal), `topic in partition 0 offset ${POISON} failed`],
  mapAsync: [(numbers, fatal) => numbers.mapAsync((n) => sleep(1).then(() => fatal(n))), `offset ${POISON} failed`],
  mapBatch: [(numbers, fatal) => numbers.mapBatch((all) => all.map(fatal)), `offset ${POISON} failed`],
  mapWithState: [(numbers, fatal) => numbers.mapWithState(fatal), `key "${POISON}"`],
  'a result of reduceByKey': [(numbers, fatal) => numbers.reduceByKey((a) => a).map(fatal), `key "${POISON}"`],
  'a result of a window': [(numbers, fatal) => inWindows(numbers).map(fatal), `result for key "${POISON}"`],
  'mapAsync after a window': [(numbers, fatal) => inWindows(numbers).mapAsync(fatal), `result for key "${POISON}"`],
}

/** Replaces each executor that dies, until the job is through. Gives them all. */
async function runThrough(scene: Scene, spec: object, steps: Steps, isOver: () => unknown): Promise<Executor[]> {
  const executors: Executor[] = []
  const fatal = (number: number): number => (number === POISON && executors.at(-1)!.kill(), number)
  const code: BuildStream = (stream) => steps(stream.json<number>(), fatal)
  while (!isOver() && executors.length < 12) {
    scene.endSessions()
    const executor = scene.start({ delivery: 'ExactlyOnce', ...spec }, code)
    executors.push(executor)
    await scene.until('it dies or is through', () => executor.process.dead || isOver())
  }
  return executors
}

describe.for(Object.keys(PLACES))('a value that kills the process in %s', (place) => {
  const [steps, named] = PLACES[place]!

  test(
    'is found, named and made a dead letter, and no other is',
    scenario(1, async (scene) => {
      scene.write(0, range(0, COUNT))
      const isOver = () => scene.read().length >= COUNT - 1 && scene.read('job.errors').length > 0
      const executors = await runThrough(scene, { errors: { policy: 'DeadLetter' } }, steps, isOver)
      expect([sorted(scene.read()), scene.read('job.errors')]).toEqual([range(0, COUNT).toSpliced(POISON, 1), [POISON]])
      expect(executors.length - 1).toBeLessThanOrEqual(8)
      expect(logOf(executors.at(-1)!)).toContain(named)
      expect(executors.map(logOf).join()).toMatch(/executors have died in topic .* Searching from/)
    }),
  )
})

test(
  'under Halt, the partition stops before such a record, and the process lives',
  scenario(1, async (scene) => {
    scene.write(0, range(0, COUNT))
    const hasHalted = () => scene.trace.some((line) => line.includes('The partition has stopped before it'))
    const last = (await runThrough(scene, {}, PLACES.map![0], hasHalted)).at(-1)!
    await sleep(120_000)
    expect([last.process.dead, scene.read()]).toEqual([false, range(0, POISON)])
  }),
)

test(
  'after kills by chance, windows give output again within seconds',
  scenario(4, async (scene) => {
    const code: BuildStream = (stream) => inWindows(stream.json<number>())
    for (const partition of range(0, 4)) scene.write(partition, range(500 * partition, 500 * partition + 500))
    for (let kills = 0; kills < 4; kills++) {
      const executor = scene.start({}, code)
      scene.network.intercept = () => void (executor.counters?.recordsIn && executor.kill())
      await scene.until('it is killed', () => executor.process.dead)
      scene.endSessions()
    }
    const executor = scene.start({}, code)
    await scene.until('all windows have closed', () => scene.read().length === 2000, 10_000)
    expect(executor.counters!.commits).toBeLessThan(100)
  }),
)
