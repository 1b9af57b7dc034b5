import type { StandardSchemaV1 } from '@standard-schema/spec'
import type { StreamRecord } from '../record/stream-record.ts'
import type { LookupContext } from './lookups.ts'

export type { RecordHeader, StreamRecord } from '../record/stream-record.ts'
export type { Table, TableKey } from './lookups.ts'

export type KeyInput = string | number | bigint | Uint8Array | null
export type HeaderValueInput = string | Uint8Array | null
export type HeadersInput =
  readonly { readonly name: string; readonly value: HeaderValueInput }[] | Readonly<Record<string, HeaderValueInput>>

export type StepFunction<T, Result> = (value: T, record: StreamRecord) => Result

/** The offsets of one partition from `from` up to, and not including, `until`. */
export interface OffsetRange {
  readonly topic: string
  readonly partition: number
  readonly from: number
  readonly until: number
}

export interface BatchInfo {
  /** When the batch began, in milliseconds since the epoch. */
  readonly time: number
  /** Where the values of this call come from. After a keyed step, that is its shuffle topic. */
  readonly ranges: OffsetRange[]
}

/** What is kept for one key. It holds JSON, bigints or bytes. */
export interface State<S> {
  /** A copy: a change to it counts only after `set`. */
  get(): S | undefined
  set(value: S): void
  clear(): void
}

/** Milliseconds, or text such as `'30s'` or `'1h30m'`. */
export type Duration = number | string

export interface WindowOptions {
  size: Duration
  /** The time from one window's start to the next. By default the size, so that windows do not overlap. */
  slide?: Duration
  /** How long a window stays open after event time has passed its end. By default 0. */
  grace?: Duration
  /** How long a partition must have had nothing to read before windows stop waiting for it. By default 5 s. */
  idleAfter?: Duration
}

export interface WindowResult<T> {
  /** Null if the key is not UTF-8. The record has it as `keyBytes`. */
  key: string | null
  /** In milliseconds since the epoch. The end is not part of the window. */
  start: number
  end: number
  value: T
}

export interface WindowedStream<T> {
  /** Gives one result for each key and window, when the window closes. */
  reduce(fn: (a: T, b: T) => T): Stream<WindowResult<T>>
}

export interface RetryOptions {
  /**
   * Tells an outage from a bad record. A call whose error it accepts is repeated until it succeeds, and never reaches
   * `errors.policy`.
   */
  retry?: { when: (error: Error & { code?: string }) => boolean }
}

export interface AsyncOptions extends RetryOptions {
  /** The most calls at a time, in one executor. By default 16. */
  concurrency?: number
  /** Tries a call again that is far slower than its peers, and takes the first answer. It must be safe to repeat. */
  speculate?: boolean
}

export interface Stream<T> {
  map<U>(fn: StepFunction<T, U>): Stream<U>
  filter<U extends T>(fn: (value: T, record: StreamRecord) => value is U): Stream<U>
  filter(fn: StepFunction<T, unknown>): Stream<T>
  /** If it fails part of the way, none of the record's outputs is written. */
  flatMap<U>(fn: StepFunction<T, Iterable<U>>): Stream<U>
  /** Makes many calls at a time, and keeps their results in order. */
  mapAsync<U>(fn: StepFunction<T, PromiseLike<U> | U>, options?: AsyncOptions): Stream<U>
  /** Works on the values of many records at once: `size` of them, 10,000 by default, or what the batch has. */
  mapBatch<U>(
    fn: (values: T[], batch: BatchInfo) => PromiseLike<readonly U[]> | readonly U[],
    options?: { size?: number } & RetryOptions,
  ): Stream<U>
  /** Spreads records evenly over all executors. Their order is lost. */
  repartition(): Stream<T>
  /** Gives one value for each key in each batch. The function must be associative and commutative. */
  reduceByKey(fn: (a: T, b: T) => T): Stream<T>
  /** Maps with what is kept for the record's key. Give the type of `state` to have it checked. */
  mapWithState<S, U>(fn: (value: T, state: State<S>, record: StreamRecord) => U): Stream<U>
  /** Groups the values of each key by their records' timestamps. */
  window(options: WindowOptions): WindowedStream<T>
  /** Sets the key, which chooses the output partition. Records with a null key are spread evenly. */
  keyBy(fn: StepFunction<T, KeyInput>): Stream<T>
  /** Replaces the headers. To add one, return `[...record.headers, { name, value }]`. */
  withHeaders(fn: StepFunction<T, HeadersInput>): Stream<T>
  /** Writes to this topic instead of the sink's. */
  to(topic: string | StepFunction<T, string>): Stream<T>
  /** Prints the first values of each batch on standard output, and passes all of them on. */
  print(count?: number): Stream<T>
}

/** The input of a job. Used without a decoder, it is `bytes()`. */
export interface SourceStream extends Stream<Buffer | null> {
  /** Parses each value as JSON. An integer beyond 2^53 arrives as a bigint. */
  json<T = unknown>(schema?: StandardSchemaV1<unknown, T>): Stream<T>
  text(): Stream<string>
  /** A tombstone arrives as null. */
  bytes(): Stream<Buffer | null>
}

/** Writes to the executor's log, as far as `log.level` allows. */
export type JobLog = Record<'debug' | 'info' | 'warn' | 'error', (message: string, fields?: object) => void>

export interface JobCounter {
  inc(amount?: number): void
}

export interface JobContext extends LookupContext {
  readonly log: JobLog
  /** A series of the metric `weir_user_total`. Work that is done again is counted again. */
  counter(name: string): JobCounter
  /** The strings of `spec.code.params`. */
  readonly params: Readonly<Record<string, string | undefined>>
}

export type BuildStream<T = unknown> = (stream: SourceStream, job: JobContext) => Stream<T>

export interface JobDefinition<T = unknown> {
  readonly weirJob: BuildStream<T>
}
