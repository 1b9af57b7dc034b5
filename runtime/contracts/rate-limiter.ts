import type { OwnedPartition } from '../task/task.ts'

/** Times are in milliseconds, on the clock of `performance.now`. */
export interface BatchSpan {
  startsAt: number
  endsAt: number
}

export interface BatchReport {
  endedAt: number
  /** Taken from the source. */
  records: number
  /** Leaves out waiting for input or for allowance, and includes waiting for the sink. */
  busy: number
  /** How long after its planned end the batch was committed. */
  overrun: number
}

/** Decides how many records each source partition may take, and when. */
export interface RateLimiter {
  /** Records a second that this batch allows, if there is a limit. */
  readonly limit: number | undefined
  /** Whether records are waiting that only `rate.maxPerPartition` or `rate.maxTotal` holds back. */
  readonly capped: boolean
  /** When a partition that was refused is next worth asking for, or Infinity. */
  readonly wakeAt: number
  /** `total` counts the job's source partitions, on all executors. An idle executor starts a batch only on waking. */
  startBatch(span: BatchSpan, partitions: OwnedPartition[], total: number): void
  endBatch(report: BatchReport): void
  /** This executor's source partitions have changed, in the middle of a batch. */
  reassign(partitions: OwnedPartition[], total: number): void
  /** Asked only of a partition that has records waiting. */
  allowance(owned: OwnedPartition, now: number): number
  spend(owned: OwnedPartition, records: number): void
}
