import type { CommitMetadata } from '../../api/commit-metadata.ts'
import type { Position, TopicPartition } from '../record/partitions.ts'
import type { ReportedError } from '../support/errors.ts'
import type { StoredPosition } from './offset-store.ts'

/** How far a task has got. */
export interface TaskPosition extends TopicPartition {
  /** The next offset to read. */
  readonly offset: number
}

/** Where a task resumes, and what its last commit left there. */
export interface ResumePosition extends TopicPartition, Position {
  topicId: string
  metadata: CommitMetadata
  /** Why it cannot resume at all. Nothing may then be committed for it, or the evidence would be overwritten. */
  blocked?: ReportedError
  /** Set if the topic was made again since the last commit: how many records of the old one were unread, at least. */
  recreated?: { unread: number }
}

/** A position as the consumer group stores it. */
export interface GroupPosition extends StoredPosition {
  /** The leader epoch of the record before the offset. */
  epoch?: number
  metadata?: CommitMetadata
}

/** A committed position, as it is backed up in the checkpoint topic. */
export interface BackupPosition extends TaskPosition {
  topicId: string
  /** The end of the log, as last seen. */
  end: number
  /** Whether the task was drained, so that nothing beyond this offset has been processed. */
  drained: boolean
}

/** Where a job's positions are kept: in its consumer group, in any external store, and in the checkpoint topic. */
export interface Offsets {
  /** The number of the job epoch, which every position is stored with. Known once `takeOver` has succeeded. */
  readonly checkpoint: number
  /** Fences the partitions' former owners, and reads where each resumes. Does not retry; the caller does. */
  takeOver(partitions: TopicPartition[]): Promise<ResumePosition[]>
  /**
   * Commits in Kafka: in the producer's transaction if the job has one, and otherwise with a plain offset commit.
   * `unchanged` are the executor's other positions. Throws AbortBatchError if the batch cannot be committed.
   */
  commit(changed: GroupPosition[], unchanged: GroupPosition[], signal: AbortSignal): Promise<void>
  /** Writes committed positions to the stores that only mirror their commit point. */
  mirror(changed: GroupPosition[], unchanged: GroupPosition[], signal: AbortSignal): Promise<void>
  /** Does not retry; the caller does. */
  backUp(positions: BackupPosition[]): Promise<void>
}
