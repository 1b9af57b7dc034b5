import type { StandardSchemaV1 } from '@standard-schema/spec'
import type { BatchInfo, State, StepFunction, StreamRecord } from '../contracts/job-api.ts'

export type Decoder = { kind: 'bytes' | 'text' } | { kind: 'json'; schema?: StandardSchemaV1 }

export type UserFunction = StepFunction<unknown, unknown>
export type Reducer = (a: unknown, b: unknown) => unknown

export type PlainStep =
  | { kind: 'map' | 'filter' | 'flatMap' | 'keyBy' | 'withHeaders' | 'route'; fn: UserFunction }
  | { kind: 'to'; topic: string }
  | { kind: 'print'; count: number }

export interface MapAsyncStep {
  kind: 'mapAsync'
  fn: UserFunction
  concurrency: number
  speculate: boolean
}

export interface MapBatchStep {
  kind: 'mapBatch'
  fn: (values: unknown[], batch: BatchInfo) => unknown
  size: number
}

export interface StateStep {
  kind: 'mapWithState'
  fn: (value: unknown, state: State<unknown>, record: StreamRecord) => unknown
}

/** Times are in milliseconds. */
export interface WindowStep {
  kind: 'window'
  fn: Reducer
  size: number
  slide: number
  grace: number
  idleAfter: number
}

export type AsyncStep = MapAsyncStep | MapBatchStep
/** These take their input from a shuffle topic. */
export type KeyedStepSpec = { kind: 'repartition' } | { kind: 'reduceByKey'; fn: Reducer } | StateStep | WindowStep
export type LocalStep = PlainStep | AsyncStep
export type StepSpec = LocalStep | KeyedStepSpec

/** What a job's code has asked for, as data. */
export interface Plan {
  decoder: Decoder
  steps: StepSpec[]
}

export const PASS_THROUGH: Plan = { decoder: { kind: 'bytes' }, steps: [] }

export const isAsync = (step: StepSpec): step is AsyncStep => step.kind === 'mapAsync' || step.kind === 'mapBatch'

export const isKeyed = (step: StepSpec): step is KeyedStepSpec =>
  ['repartition', 'reduceByKey', 'mapWithState', 'window'].includes(step.kind)

export const uses = ({ steps }: Plan, ...kinds: StepSpec['kind'][]): boolean =>
  steps.some(({ kind }) => kinds.includes(kind))

export const hasState = (plan: Plan): boolean => uses(plan, 'mapWithState', 'window')

/** The topics that `to` names outright. */
export const namedOutputs = ({ steps }: Plan): string[] =>
  steps.flatMap((step) => (step.kind === 'to' ? step.topic : []))

/** Cuts steps before each one that passes the test. Only the first part has no head. */
export function cutAt<S, Head extends S>(
  steps: S[],
  isHead: (step: S) => step is Head,
): { head?: Head; steps: Exclude<S, Head>[] }[] {
  const parts: { head?: Head; steps: Exclude<S, Head>[] }[] = [{ steps: [] }]
  for (const step of steps) {
    if (isHead(step)) parts.push({ head: step, steps: [] })
    else parts.at(-1)?.steps.push(step as Exclude<S, Head>)
  }
  return parts
}

/** One shuffle of a plan, and what reads it. */
export interface Shuffle {
  step: KeyedStepSpec
  /** Differs whenever what is stored for one step would mean something else to the other. */
  signature: string
  /** Whether it follows event time, for its own windows or for later ones. */
  timed: boolean
  stateful: boolean
  /** Whether each of its records comes of one source record, and has that record's timestamp. */
  hasSourceTime: boolean
}

export function shufflesOf({ steps }: Plan): Shuffle[] {
  const keyed = steps.filter(isKeyed)
  const lastWindow = keyed.findLastIndex(({ kind }) => kind === 'window')
  const merges = ({ kind }: StepSpec): boolean => ['mapBatch', 'reduceByKey', 'window'].includes(kind)
  return keyed.map((step, index) => ({
    step,
    signature: step.kind === 'window' ? `window(${step.size}ms, ${step.slide}ms)` : step.kind,
    timed: index <= lastWindow,
    stateful: index <= lastWindow || step.kind === 'mapWithState',
    hasSourceTime: step.kind !== 'reduceByKey' && !steps.slice(0, steps.indexOf(step)).some(merges),
  }))
}
