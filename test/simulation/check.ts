import { ERROR_TOPIC, type DrawnJob } from './jobs/draw.ts'
import { parseLines } from './jobs/sinks.ts'
import type { Step } from './jobs/steps.ts'
import { ancestorsOf, keyOf, numberOf, type Unit } from './jobs/units.ts'
import type { Replay } from './user.ts'
import type { World } from './world.ts'

const through = (steps: Step[], ids: string[]): string[] =>
  steps.reduce((before, { model }) => (model ? before.flatMap(model) : before), ids)

/** Compares what a job has written with what the plain model of its steps gives. Each check lists what is wrong. */
export class Outcome {
  readonly #world: World
  readonly #job: DrawnJob
  readonly #steps: Step[]
  readonly #replays: Replay[]
  readonly #expected: Set<string>
  readonly #output: Unit[]
  readonly #byId: Map<string, Unit[]>
  readonly #deadLetters: Unit[][]

  constructor(world: World, job: DrawnJob, replays: Replay[]) {
    this.#world = world
    this.#job = job
    this.#steps = job.steps ?? []
    this.#replays = replays
    this.#expected = new Set(this.#idsAfter(this.#steps))
    this.#output = job.sink.read()
    this.#byId = Map.groupBy(this.#output, ({ id }) => id)
    this.#deadLetters = world.kafka.committed(ERROR_TOPIC).map(({ value }) => parseLines(String(value)))
  }

  /** Every unit must be in the output, from its last replay, unless the error policy has dealt with it. */
  missing(): string[] {
    const { policy, defects, steps } = this.#job
    const failed = policy === 'Skip' ? defects.blamed : new Set(this.#deadLetters.flat().map(({ id }) => id))
    const isThere = (id: string): boolean =>
      this.#byId.get(id)?.some((unit) => !steps || this.#passOf(unit) === this.#replaysOf(id).length) ?? false
    const lost = [...this.#expected].filter((id) => !isThere(id) && !ancestorsOf(id).some((each) => failed.has(each)))
    return lost.map((id) => {
      const { topic, partition, offset } = this.#job.source.inputs[numberOf(id)]!
      return `${id} (${topic}/${partition} at ${offset}) is missing`
    })
  }

  unexpected(): string[] {
    const isBlamed = ({ id }: Unit): boolean =>
      this.#job.defects.blamed.has(id) || through(this.#steps, [ancestorsOf(id)[0]!]).length === 0
    return [
      ...this.#output.filter(({ id }) => !this.#expected.has(id)).map(({ id }) => `${id} should not be in the output`),
      ...this.#deadLetters
        .filter((units) => !units.some(isBlamed))
        .map((units) => `${units[0]?.id} is a dead letter, and never failed`),
    ]
  }

  /** Once, and once more for each replay. A job with no code cannot mark its output with the release. */
  repeated(): string[] {
    return [...this.#byId].flatMap(([id, units]) => {
      const allowed = this.#job.steps
        ? new Set(units.map((unit) => this.#passOf(unit))).size
        : 1 + this.#replaysOf(id).length
      return units.length > allowed ? `${id} is there ${units.length} times` : []
    })
  }

  /** A dead letter stands for all that would have come of its record, and is written once. */
  repeatedDeadLetters(): string[] {
    // A record is in two sliding windows, and the letter of one result does not say which.
    if (this.#replays.length > 0 || this.#steps.some(({ keyed, copies }) => keyed && copies)) return []
    const letters = Map.groupBy(this.#deadLetters.flat(), ({ id }) => id)
    return [
      ...[...letters].filter(([, units]) => units.length > 1).map(([id]) => `${id} is in two dead letters`),
      ...this.#output
        .filter(({ id }) => ancestorsOf(id).some((each) => letters.has(each)))
        .map(({ id }) => `${id} is also a dead letter`),
    ]
  }

  /** State that was lost gives a count or a window twice. */
  lostState(): string[] {
    const claims = Map.groupBy(
      this.#output.flatMap((unit) => Object.entries(unit.claims ?? {})),
      ([place]) => place,
    )
    return [...claims].flatMap(([place, all]) =>
      new Set(all.map(([, by]) => by)).size > 1 ? `${place} was given twice` : [],
    )
  }

  /** State that counted a record twice gives a count beyond the number of records. */
  excessState(): string[] {
    const reaching = this.#steps.map((_, index) => Map.groupBy(this.#idsAfter(this.#steps.slice(0, index)), keyOf))
    return this.#output
      .flatMap(({ claims = {} }) => Object.keys(claims))
      .flatMap((place) => {
        const [, step, key = '', count] = /^step (\d+)\/.*\/(.*)\/count (\d+)$/.exec(place) ?? []
        const most = reaching[Number(step)]?.get(key)?.reduce((sum, id) => sum + 1 + this.#replaysOf(id).length, 0)
        return Number(count) > (most ?? 0) ? `${place} is more than ${most}` : []
      })
  }

  /** First occurrences keep their order, for each key of each source partition. */
  outOfOrder(): string[] {
    const { sink, source, defects } = this.#job
    // Lines have no key, and so go to any partition. A record that failed once can succeed in a later try.
    if (!sink.keepsOrder || !source.isKafka || this.#replays.length > 0 || this.#steps.some(({ reorders }) => reorders))
      return []
    const numbers = [...this.#byId.keys()]
      .filter((id) => !ancestorsOf(id).some((each) => defects.blamed.has(each)))
      .map(numberOf)
    const lanes = Map.groupBy(numbers, (number) => {
      const { topic, partition, id } = source.inputs[number]!
      return `${topic}/${partition}/${keyOf(id)}`
    })
    return [...lanes.values()]
      .flatMap((lane) => lane.filter((number, index) => number < (lane[index - 1] ?? 0)))
      .map((number) => `${number} comes too late`)
  }

  /** By the event time that each commit has put in the state topics. */
  eventTimeWentBack(): string[] {
    const stateTopics = [...this.#world.kafka.topics.values()].filter(({ name }) => name.includes('.weir-state-'))
    return stateTopics.flatMap(({ name, logs }) =>
      logs.flatMap(({ history }, partition) => {
        const clocks = history.filter(({ key, transactional }) => transactional && String(key) === 'c')
        const times = clocks.map(({ value }) => JSON.parse(String(value)).time as number)
        return times.some((time, index) => time < (times[index - 1] ?? -1))
          ? `event time went back in ${name}/${partition}`
          : []
      }),
    )
  }

  #idsAfter(steps: Step[]): string[] {
    return through(
      steps,
      this.#job.source.inputs.map(({ id }) => id),
    )
  }

  #replaysOf(id: string): Replay[] {
    const input = this.#job.source.inputs[numberOf(id)]
    return this.#replays.filter(({ covers }) => input && covers(input))
  }

  /** 0 if the unit comes from the first reading of its record, 1 from the first replay, and so on. */
  #passOf({ id, release = 0 }: Unit): number {
    return this.#replaysOf(id).filter((replay) => replay.release <= release).length
  }
}
