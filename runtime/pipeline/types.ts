import type { StandardSchemaV1 } from '@standard-schema/spec'

export interface RecordHeader {
  readonly name: string
  readonly value: Buffer | null
}

/** What came with a value. Its parts are decoded when asked for, and it is safe to keep. */
export interface StreamRecord {
  /** The key as text. Reading it is an error of the record if it is not UTF-8; use `keyBytes` for such keys. */
  readonly key: string | null
  readonly keyBytes: Buffer | null
  readonly topic: string
  readonly partition: number
  readonly offset: number
  /** Milliseconds since the epoch. */
  readonly timestamp: number
  /** In order. A name may occur more than once. */
  readonly headers: RecordHeader[]
  /** With `source.files`, and before any shuffle: the file, and the line in it, counted from 1. */
  readonly file?: string
  readonly line?: number
}

export type KeyInput = string | number | bigint | Uint8Array | null
export type HeaderValueInput = string | Uint8Array | null
export type HeadersInput =
  readonly { readonly name: string; readonly value: HeaderValueInput }[] | Readonly<Record<string, HeaderValueInput>>

export type StepFunction<T, Result> = (value: T, record: StreamRecord) => Result

export interface Stream<T> {
  map<U>(fn: StepFunction<T, U>): Stream<U>
  filter<U extends T>(fn: (value: T, record: StreamRecord) => value is U): Stream<U>
  filter(fn: StepFunction<T, unknown>): Stream<T>
  /** If it fails part of the way, none of the record's outputs is written. */
  flatMap<U>(fn: StepFunction<T, Iterable<U>>): Stream<U>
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

export interface JobContext {
  /** The strings of `spec.code.params`. */
  readonly params: Readonly<Record<string, string | undefined>>
}

export type BuildStream = (stream: SourceStream, job: JobContext) => Stream<unknown>

export interface JobDefinition {
  readonly weirJob: BuildStream
}
