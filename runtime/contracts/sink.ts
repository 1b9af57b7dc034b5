import type { Outputs } from '../record/outputs.ts'
import type { TopicPartition } from '../record/partitions.ts'
import type { RecordReader } from '../record/record-reader.ts'
import type { StoredPosition } from './offset-store.ts'
import type { ResumePosition } from './offsets.ts'

/** Takes the outputs of one record at a time: all of them, or none. Times are in milliseconds since the epoch. */
export interface OutputWriter {
  /** While this holds, no more records are processed. */
  readonly full: boolean
  /** Throws if an output can never be written, which fails the record. False means: call `lookUp`, and ask again. */
  check(outputs: Outputs, now: number): boolean
  lookUp?(outputs: Outputs, signal: AbortSignal): Promise<void>
  /** Takes the outputs that have just passed `check`. It only buffers, and cannot fail. */
  write(outputs: Outputs, now: number): void
}

/** Where a job's results go. Any method may throw AbortBatchError, and the batch is then replayed. */
export interface Sink extends OutputWriter {
  /** Whether the executor should commit now, because only a commit makes room. */
  readonly needsCommit?: boolean
  /** Left out if `flush` is all that a commit needs. A sink on the job's own producer is in its transaction anyway. */
  readonly commit?: StagedCommit | OffsetCommit
  /** Waits until the sink can be written to. */
  open?(signal: AbortSignal): Promise<void>
  /** Checks and takes a record unchanged, where a sink can do that quicker than through `write`. */
  copy?: (record: RecordReader, now: number) => void
  /** Starts to send what was written. Called after each run of records. */
  dispatch?(): void
  /** Resolves when all that was written is safe: delivered, or held for `commit`. */
  flush(signal: AbortSignal): Promise<void>
  /** Drops what was written since the last commit. */
  abort?(): void
}

export interface CommitContext {
  /** When the batch began, in milliseconds since the epoch. */
  time: number
  /** The tasks that write to the sink. */
  tasks: TopicPartition[]
  /** Whether no more records will be processed under this batch's time. */
  endsBatch: boolean
  /** Whether some task is committed for the last time, before a handover or an exit. */
  closesTasks: boolean
  signal: AbortSignal
}

/** What a staged sink stores with a task's offset. All of the commit metadata must fit 4,096 bytes. */
export interface StagedHandle {
  /** By name, a little JSON. */
  parts: Record<string, unknown>
  /** Whether it names output that `publish` has yet to make visible. */
  pending: boolean
}

/** A two-phase commit: output is written out of sight, the Kafka commit names it, and only then is it made visible. */
export interface StagedCommit {
  readonly kind: 'staged'
  /** Differs for two sinks unless each can publish the other's handles. */
  readonly id: string
  /** Whether batches must begin at multiples of the interval, and each end in a commit even without records. */
  readonly alignsBatches: boolean
  /** Whether the last commit of a drain matters even if no position has moved. */
  readonly needsLastCommit: boolean
  /** Publishes what the former owners of these partitions have committed. Does not retry; the caller does. */
  recover(gained: ResumePosition[], signal: AbortSignal): Promise<void>
  /** Follows `flush`. Gives the handle of each task, by `keyOf`. */
  prepare(commit: CommitContext): Promise<Map<string, StagedHandle>>
  /** Follows the commit. `recover` repeats it after a crash, so it must be safe to repeat. */
  publish(commit: CommitContext): Promise<void>
}

/** The sink is the commit point: it stores a batch's output and offsets in one atomic step. */
export interface OffsetCommit {
  readonly kind: 'offsets'
  /** Differs for two sinks unless they hold the same offsets. */
  readonly id: string
  /** Called for partitions that the executor has gained, once it has claimed them and read their offsets. */
  recover(gained: ResumePosition[]): Promise<void>
  /** Throws AbortBatchError if the claim on a partition no longer stands. */
  commit(positions: Required<StoredPosition>[], signal: AbortSignal): Promise<void>
}
