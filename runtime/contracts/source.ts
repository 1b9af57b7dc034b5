import type { Position, TopicPartition } from '../record/partitions.ts'
import type { ReadEnd } from '../record/read-end.ts'
import type { FilePlace } from '../record/record-view.ts'
import type { StoredBatch } from '../record/split-batches.ts'
import type { ResumePosition, TaskPosition } from './offsets.ts'

export interface SourceBatch extends StoredBatch {
  file?: FilePlace
}

/** The record batches that wait for one task. Whoever adds one wakes the executor. */
export interface Reader {
  /** The end of the input as last seen, or -1. */
  readonly lastStableOffset: number
  readonly end: ReadEnd | undefined
  peek(): SourceBatch | undefined
  shift(): void
  close(): void
}

/** What all executors of a bounded run agree on. */
export interface RunBounds {
  /** In milliseconds since the epoch. */
  started: number
  /** What `Source.ends` gave then. */
  ends: Map<string, number>
}

/** For a source that needs more than an offset to resume, such as the line that each file has reached. */
export interface SourceProgress {
  /** Loads the progress of tasks that the executor has gained. Does not retry; the caller does. */
  recover(tasks: ResumePosition[], signal: AbortSignal): Promise<void>
  /** Called before the commit. What it writes through the job's producer joins the transaction, if there is one. */
  prepare(tasks: TaskPosition[]): void
  /** Called after the commit. */
  publish(signal: AbortSignal): Promise<void>
}

/**
 * The input of a stage. Whatever it is, the consumer group shares it out as the partitions of some topics.
 * Its methods do not retry; the caller does.
 */
export interface Source {
  /** How far this executor is with its files, if the source is files. */
  readonly bytes?: { done: number; total: number }
  readonly progress?: SourceProgress
  topics(): Promise<string[]>
  /** `from` differs from the task's resume position after a seek. */
  open(task: ResumePosition, from: Position): Reader
  /** The offsets that a bounded run would work up to, by `keyOf`. Empty if they cannot be known ahead. */
  ends(partitions: TopicPartition[]): Promise<Map<string, number>>
  /** Called before the first record of a bounded run. */
  limitTo?(bounds: RunBounds): void
  /** Where this run ends in a partition. Infinity in a continuous job, and for as long as that is not known. */
  endOf(partition: TopicPartition): number
  /** Those of the tasks that have nothing left to read at this moment. */
  caughtUp<Task extends TaskPosition>(tasks: Task[]): Promise<Task[]>
  /** Deletes the records before these positions. Only a shuffle topic allows that. */
  purge?(positions: TaskPosition[]): Promise<void>
  /** Told that the executor has nothing to work on, so that empty readers may fetch past the prefetch limit. */
  starved?(): void
  close(): void
}
