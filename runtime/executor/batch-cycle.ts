import type { LimitedTask, RateLimiter } from '../contracts/rate-limiter.ts'
import type { Counters } from '../support/counters.ts'
import type { BatchClock } from './batch-clock.ts'

export interface BatchCycleOptions {
  clock: BatchClock
  limiter: RateLimiter | undefined
  /** This executor's source tasks, and how many there are on all executors. */
  sourceShare: () => [tasks: LimitedTask[], total: number]
  counters: Counters
}

/** Begins and ends batches, and tells the rate limiter how each went. */
export class BatchCycle {
  readonly clock: BatchClock
  readonly #options: BatchCycleOptions
  #before = { records: 0, busy: 0 }

  constructor(options: BatchCycleOptions) {
    this.#options = options
    this.clock = options.clock
  }

  /** `committed` is false if the batch that has ended had nothing to commit. */
  next(committed: boolean): void {
    const { clock, limiter, counters, sourceShare } = this.#options
    const now = performance.now()
    const busy = counters.busy - this.#before.busy
    if (busy > 0) counters.batchTime.add(busy)
    limiter?.endBatch({
      endedAt: now,
      records: counters.recordsIn - this.#before.records,
      busy,
      overrun: committed ? Math.max(now - clock.endsAt, 0) : 0,
    })
    this.#before = { records: counters.recordsIn, busy: counters.busy }
    clock.next(now)
    limiter?.startBatch(clock, ...sourceShare())
  }

  tasksChanged(): void {
    this.#options.limiter?.reassign(...this.#options.sourceShare())
  }
}
