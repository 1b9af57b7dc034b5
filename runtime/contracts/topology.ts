// What a job compiles to. It is plain data, apart from the user's functions and the codecs.
import type { EncodedValue } from '../record/batch-builder.ts'
import type { BatchInfo, State, StepFunction, StreamRecord } from './job-api.ts'

export type Decode = (bytes: Buffer, start: number, end: number) => unknown
export type Encode = (value: unknown) => EncodedValue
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
  /** The user's `retry.when`. */
  isOutage?: (error: unknown) => unknown
}

export interface MapBatchStep {
  kind: 'mapBatch'
  fn: (values: unknown[], batch: BatchInfo) => unknown
  size: number
  isOutage?: (error: unknown) => unknown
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

/**
 * Added by the compiler: carries finished output from a stage that commits in Kafka to one that commits in the sink.
 */
export interface RelayStep {
  kind: 'relay'
  encode: Encode
}

export type AsyncStep = MapAsyncStep | MapBatchStep
export type LocalStep = PlainStep | AsyncStep
/** The steps that take their input from a shuffle topic. */
export type KeyedStepSpec =
  { kind: 'repartition' } | { kind: 'reduceByKey'; fn: Reducer } | StateStep | WindowStep | RelayStep

export interface SourceInput {
  kind: 'source'
  decode: Decode
  /** Whether the code gets a tombstone as null, it goes around the steps to the sink, or it is counted and dropped. */
  tombstones: 'decode' | 'bypass' | 'skip'
  /** The topic for a tombstone that goes around the steps, if `to` names one. */
  tombstoneTopic?: string
}

/** An edge between two stages: an internal topic, and the keyed step that reads it. */
export interface Shuffle {
  kind: 'shuffle'
  topic: string
  step: KeyedStepSpec
  /** Differs whenever what is stored for one step would mean something else to the other. */
  signature: string
  /** Whether it carries watermarks, for its own windows or for later ones. */
  timed: boolean
  /** Whether its tasks have a changelog. */
  stateful: boolean
  /** Whether each of its records comes of one source record, and has that record's timestamp. */
  hasSourceTime: boolean
}

export interface SinkOutput {
  kind: 'sink'
  encode: Encode
}

/** The steps between two shuffles. An executor runs them on a record in one go, like an operator chain in Flink. */
export interface Stage {
  input: SourceInput | Shuffle
  steps: LocalStep[]
  /** A shuffle here is the same object as the input of the stage that reads it. */
  output: SinkOutput | Shuffle
  /** Where the offsets of its tasks become final, together with their output. */
  commitPoint: 'kafka' | 'sink'
  /** Set for a job with no code, whose records a sink may take without decoding them. */
  copy: boolean
}

export interface Topology {
  /** Each stage comes after those that feed it. */
  stages: Stage[]
  /** In the order of their numbers in the checkpoint. */
  shuffles: Shuffle[]
}
