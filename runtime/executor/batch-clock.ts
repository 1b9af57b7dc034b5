import type { BatchSpan } from '../contracts/rate-limiter.ts'

/** Says when batches begin and end. One that ends late shortens the next, but not by more than half. */
export class BatchClock implements BatchSpan {
  /** When this batch began, in milliseconds since the epoch. */
  time = 0
  startsAt = -Infinity
  endsAt = -Infinity
  readonly interval: number
  readonly #aligned: boolean

  /** Aligned batches begin at multiples of the interval on the wall clock, and so at once on all executors. */
  constructor(interval: number, aligned: boolean) {
    this.interval = interval
    this.#aligned = aligned
  }

  next(now: number = performance.now(), wallTime: number = Date.now()): void {
    const { interval } = this
    if (this.#aligned) {
      // A timer can fire a moment before the wall clock gets there, and the wall clock can be set back.
      const least = now >= this.endsAt ? this.time + interval : this.time
      this.time = Math.max(wallTime - (wallTime % interval), least)
      this.startsAt = now - Math.max(wallTime - this.time, 0)
      this.endsAt = now + this.time + interval - wallTime
      return
    }
    const late = now - this.endsAt
    this.startsAt = late >= 0 && late < interval / 2 ? this.endsAt : now
    this.endsAt = this.startsAt + interval
    this.time = Math.round(wallTime - (now - this.startsAt))
  }
}
