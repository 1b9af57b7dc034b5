import type { Start } from '../offsets/offset-manager.ts'
import type { OwnedPartition } from '../task/task.ts'

/** One commit. Besides that at the end of each batch, there is one whenever partitions come or go. */
export interface Commit {
  /** When the batch began, in milliseconds since the epoch. */
  time: number
  /** All whose positions the commit can store. */
  partitions: OwnedPartition[]
  /** Those that are committed for the last time. */
  parting: ReadonlySet<OwnedPartition>
  /** Whether no more records will be processed under this batch's time. */
  endsBatch: boolean
  /** False while the sink has not been opened. No record has been processed then. */
  ready: boolean
  /** Sends what was written, and waits until it is acknowledged. */
  flush(): Promise<void>
  /** Aborts half-way through a drain. Calls that have not answered by then are left to the next owner. */
  giveUp: AbortSignal
  signal: AbortSignal
}

/**
 * Something besides offsets that commits take along: state, staged files, progress in a file. The hooks are listed in
 * the order of their calls. All but `restore` run in the executor's loop, with no record between them, and may throw
 * `Redo`.
 */
export interface Participant {
  /** Whether batches must begin at multiples of the interval on the wall clock. */
  readonly alignsBatches?: boolean
  /** Whether the end of this batch needs a commit even if no record was processed. */
  readonly wantsCommit?: boolean
  /** Whether the last commit of a drain matters even if no position has moved. */
  readonly needsLastCommit?: boolean
  /** Whether there should be a commit now, before the batch ends. */
  readonly overdue?: boolean
  /**
   * One try at getting ready for partitions that were gained, in the background. It is repeated after a Fault, and
   * its result is dropped when the signal aborts. What an earlier owner attached is in each `note.parts`.
   */
  restore?(starts: Start[], signal: AbortSignal): Promise<void>
  /** The partition has started. Its `start` is the one that `restore` was given. */
  adopted?(owned: OwnedPartition): void
  /** Writes the output that was held back until the commit. */
  finish?(commit: Commit): Promise<void>
  /**
   * Called once all output is acknowledged, and before the offsets are stored. What it writes through the job's
   * producer is part of the commit, and so is what it passes to `owned.attach`.
   */
  stage?(commit: Commit): Promise<void>
  committed?(commit: Commit): Promise<void>
  /** The checkpoint now has a copy of the last commit of these partitions. It must not throw. */
  copied?(partitions: OwnedPartition[]): Promise<void>
  /** The partition is no longer worked on here. */
  dropped?(owned: OwnedPartition): void
  /** The work since the last commit is void. Every partition has been dropped, and is restored if it is still ours. */
  abandoned?(): void
}
