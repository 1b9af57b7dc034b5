import type { TaskPosition } from './offsets.ts'

export interface LimitedTask extends TaskPosition {
  /** The end of the log, as last seen. */
  readonly end: number
  /** Left out while the task is halted or finished. */
  readonly reader: object | undefined
}

/** Times are in milliseconds, on the clock of `performance.now`. */
export interface BatchSpan {
  startsAt: number
  endsAt: number
}

export interface BatchReport {
  endedAt: number
  /** Taken from the source. */
  records: number
  /** Leaves out waiting for input or for the rate limit, and includes waiting for the sink. */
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
  startBatch(span: BatchSpan, tasks: LimitedTask[], total: number): void
  endBatch(report: BatchReport): void
  /** This executor's source partitions have changed, in the middle of a batch. */
  reassign(tasks: LimitedTask[], total: number): void
  /** Asked only of a partition that has records waiting. */
  allowance(task: LimitedTask, now: number): number
  spend(task: LimitedTask, records: number): void
}
