import type { Stream } from '../../../runtime/contracts/job-api.ts'
import { sleep } from '../../../runtime/support/waiting.ts'
import type { Random } from '../time/random.ts'
import { keyOf, numberOf, type Unit, type Value } from './units.ts'

/** What a step's code knows of its place in the job. */
export interface Place {
  /** Differs for each step, and for each release that may have dropped the state. */
  stateName: string
  /** Whether records still have the timestamps of their input. */
  hasInputTime: boolean
  /** Throws if one of these values meets a defect here. */
  check(...values: Value[]): void
  /** Throws during an outage. */
  callServer(): void
  /** Reports a result that is wrong whatever happens next. */
  wrong(message: string): void
}

/** One step of a drawn job: its code, and its plain model. */
export interface Step {
  name: string
  code(stream: Stream<Value>, place: Place): Stream<Value>
  /** The ids of the units that come of one. By default that unit alone. */
  model?(id: string): string[]
  /** Whether it calls `check`, and so can fail. */
  checks?: boolean
  /** Whether it calls `callServer`. */
  calls?: boolean
  /** Whether it adds a letter to the ids. */
  copies?: boolean
  keyed?: 'stateless' | 'count' | 'window'
  /** Whether it puts units of several records together, which changes their timestamp. */
  merges?: boolean
  /** Whether units of one key and partition can overtake each other. */
  reorders?: boolean
}

const copy = (value: Value, letter: string): Value => value.map((unit) => ({ ...unit, id: unit.id + letter }))

const claim = (unit: Unit, place: string, by: Unit): Unit => ({
  ...unit,
  claims: { ...unit.claims, [place]: `${by.id}@${by.release}` },
})

/** A value can hold units of several keys after a merge. */
const byKey = (stream: Stream<Value>): Stream<Value> =>
  stream.flatMap((value) => Map.groupBy(value, ({ id }) => keyOf(id)).values()).keyBy(([unit]) => keyOf(unit!.id))

const callTime = (): Promise<void> => sleep(Math.random() * (Math.random() < 0.05 ? 300 : 10))

const retry = { when: ({ code }: { code?: string }) => code === 'ECONNREFUSED' }

export const MAP: Step = {
  name: 'map',
  code: (stream, { check }) => stream.map((value) => (check(value), value)),
  checks: true,
}

function filter(random: Random): Step {
  const sixths = random.between(2, 5)
  const keeps = (id: string): boolean => numberOf(id) % 6 < sixths
  return {
    name: `filter(${sixths} in 6)`,
    code: (stream) => stream.map((value) => value.filter(({ id }) => keeps(id))).filter((value) => value.length > 0),
    model: (id) => (keeps(id) ? [id] : []),
  }
}

function mapAsync(random: Random): Step {
  const options = { concurrency: random.pick([1, 4, 16]), speculate: random.chance(0.3), retry }
  return {
    name: `mapAsync(${options.concurrency})`,
    code: (stream, { check, callServer }) =>
      stream.mapAsync((value) => callTime().then(() => (callServer(), check(value), value)), options),
    checks: true,
    calls: true,
  }
}

function mapBatch(random: Random, merges: boolean): Step {
  const size = random.pick([3, 20, 10_000])
  const call = async (values: Value[], { check, callServer }: Place): Promise<Value[]> => {
    await callTime()
    callServer()
    check(...values)
    return merges ? [values.flat()] : values.map((value) => [...value])
  }
  return {
    name: `mapBatch(${size}${merges ? ', into one' : ''})`,
    code: (stream, place) => stream.mapBatch((values) => call(values, place), { size, retry }),
    checks: true,
    calls: true,
    merges,
    reorders: merges,
  }
}

const runningCount: Step = {
  name: 'mapWithState',
  code: (stream, { check, stateName }) =>
    byKey(stream).mapWithState<number, Value>((value, state, { key }) => {
      const before = state.get() ?? 0
      state.set(before + value.length)
      check(value)
      return value.map((unit, index) => claim(unit, `${stateName}/${key}/count ${before + index + 1}`, unit))
    }),
  checks: true,
  keyed: 'count',
}

function window(random: Random): Step {
  const slides = random.chance(0.4)
  const options = { size: 2000, slide: slides ? 1000 : 2000, grace: random.pick([0, 500]), idleAfter: 1000 }
  const code: Step['code'] = (stream, { stateName, hasInputTime, wrong }) =>
    byKey(stream)
      .window(options)
      .reduce((a, b) => [...a, ...b])
      .map(({ key, start, end, value }) => {
        const stray = value.find(({ id, time }) => keyOf(id) !== key || (hasInputTime && (time < start || time >= end)))
        if (stray) wrong(`The window of ${key} at ${start} holds ${JSON.stringify(stray)}.`)
        const claimed = value.map((unit) => claim(unit, `${stateName}/${key}/window ${start}`, value[0]!))
        return slides ? copy(claimed, start % 2000 === 0 ? 'x' : 'y') : claimed
      })
  const model = (id: string): string[] => (slides ? [`${id}x`, `${id}y`] : [id])
  return {
    name: slides ? 'sliding window' : 'window',
    code,
    model,
    copies: slides,
    keyed: 'window',
    merges: true,
    reorders: true,
  }
}

/** Every step of the job API. A new one is drawn in combination with all others once it is in this list. */
export const STEPS: ((random: Random) => Step)[] = [
  () => MAP,
  filter,
  () => ({
    name: 'flatMap',
    code: (stream) => stream.flatMap((value) => [copy(value, 'a'), copy(value, 'b')]),
    model: (id) => [`${id}a`, `${id}b`],
    copies: true,
  }),
  () => ({ name: 'withHeaders, print', code: (stream) => stream.withHeaders(() => ({ seen: 'yes' })).print(1) }),
  mapAsync,
  (random) => mapBatch(random, false),
  (random) => mapBatch(random, true),
  () => ({ name: 'repartition', code: (stream) => stream.repartition(), keyed: 'stateless', reorders: true }),
  () => ({
    name: 'reduceByKey',
    code: (stream) => byKey(stream).reduceByKey((a, b) => [...a, ...b]),
    keyed: 'stateless',
    merges: true,
    reorders: true,
  }),
  () => runningCount,
  window,
]
