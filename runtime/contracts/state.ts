import type { FlowingRecord } from '../record/flowing-record.ts'
import type { TopicPartition } from '../record/partitions.ts'
import type { KeyedResult } from '../record/record-view.ts'
import type { ReportedError } from '../support/errors.ts'
import type { Shuffle } from './topology.ts'

/** The time of an entry that is no timer. */
export const NEVER: number = Infinity

/**
 * Keys are raw: a character for each byte. Values are packed, so code cannot change one behind the changelog's back.
 */
export interface StateEntry {
  time: number
  key: string
  value: string
}

/**
 * The state of one task, ordered by time. An entry with a time is an event-time timer that carries a value: when the
 * watermark reaches that time, the keyed step gets the value, and the entry is removed.
 */
export interface StateStore {
  /** What the task knows of event time. It is rolled back and committed with the entries. */
  watermarks: string | undefined
  /** Whether the next commit has anything to write to the changelog. */
  readonly changed: boolean
  get(key: string, time?: number): string | undefined
  /** Removes the entry if there is no value. Throws HaltPartitionError if the executor has no room for it. */
  put(key: string, value: string | undefined, time?: number): void
  /** The time of the earliest timer, or NEVER. */
  readonly firstTime: number
  /** The earliest timer. Among those of one time, it is the one that was added first. */
  first(): StateEntry | undefined
  /** How many entries have a time up to this one. */
  count(until: number): number
  /** Orders the timers of each time by key, so that every process which restores this state fires them alike. */
  sortTimers(): void
  savepoint(): number
  /** Takes back all changes since the savepoint. */
  rollback(savepoint: number): void
  /** Promises that no rollback will go further back than this savepoint. */
  release(savepoint: number): void
  /** Gives the store's memory back to the executor's budget. */
  close(): void
}

/** Keeps the state of tasks in Kafka. */
export interface Changelog<Store extends StateStore = StateStore> {
  /** Gives an error if the state is gone or does not fit, which blocks the task. Does not retry; the caller does. */
  restore(task: TopicPartition, shuffle: Shuffle, signal: AbortSignal): Promise<Store | ReportedError>
  /** Writes what has changed since the last call, in the transaction of the next commit. */
  write(store: Store, signal: AbortSignal): Promise<void>
}

/** What a keyed step sees of one record or timer. */
export interface KeyContext {
  readonly record: FlowingRecord
  /** The record's key, raw. */
  readonly key: string
  /** The watermark of the task, or -1. */
  readonly watermark: number
  readonly state: StateStore
  /** The value of the record or timer. Each call gives a new copy, since the user's code may change it. */
  value(): unknown
  /** Passes a value to the next step. If that throws, the changes to `state` are rolled back. */
  emit(value: unknown): void
  /** Counts the record as dropped for being late. */
  late(): void
}

/** What a keyed step computes. Each task has an instance of its own. */
export interface KeyedStep {
  onRecord(context: KeyContext): void
  onTimer?(context: KeyContext): void
  /** For a step that holds results in memory: gives them up for the commit. They go on as records. */
  onCommit?(): KeyedResult[]
  /** How much it holds for `onCommit`, as a share of what an executor may hold. */
  readonly load?: number
  /** The watermark of its output, when that of its input is this. By default they are the same. */
  outputWatermark?(watermark: number): number
}
