import type { OwnedPartition } from '../task/task.ts'
import type { Participant } from '../executor/participant.ts'
import type { ReadEnd } from '../kafka/fetch/fetch-buffer.ts'
import type { Position, TopicPartition } from '../record/partitions.ts'
import type { StoredBatch } from '../record/split-batches.ts'
import type { Start } from '../offsets/offset-manager.ts'
import type { FilePlace } from '../record/record-view.ts'

export interface SourceBatch extends StoredBatch {
  file?: FilePlace
}

/** The record batches that wait for one partition. Whoever fills it calls the executor's `changed`. */
export interface SourceFeed {
  /** The end of the input as last seen, or -1. */
  readonly lastStableOffset: number
  readonly end: ReadEnd | undefined
  peek(): SourceBatch | undefined
  shift(): void
}

export interface Feeds {
  /** `start` is what the partition was taken up with. `from` differs from it after a seek. */
  open(start: Start, from: Position): SourceFeed
  discard(feed: SourceFeed): void
}

/** What all executors of a bounded run agree on. */
export interface RunBounds {
  /** In milliseconds since the epoch. */
  started: number
  /** What `Source.ends` gave then. */
  ends: Map<string, number>
}

/** A job's input. Whatever it is, the group shares it out as the partitions of some topics. */
export interface Source extends Feeds, Participant {
  /** How far this executor is with its files, if the source is files. */
  readonly bytes?: { done: number; total: number }
  /** One try at naming those topics. */
  topics(): Promise<string[]>
  /** One try at the offsets that a bounded run would work up to, by `keyOf`. Empty if they cannot be known ahead. */
  ends(partitions: TopicPartition[]): Promise<Map<string, number>>
  /** Called before the first record of a bounded run. */
  limitTo(bounds: RunBounds): void
  /** Where this run ends in a partition. Infinity in a continuous job, and for as long as that is not known. */
  endOf(owned: OwnedPartition): number
  /** One try at finding those of the partitions in which nothing is left to read at this moment. */
  caughtUp(partitions: OwnedPartition[]): Promise<OwnedPartition[]>
  close(): void
}
