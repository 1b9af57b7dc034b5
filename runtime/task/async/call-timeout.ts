import type { CallOptions } from './in-flight.ts'

/** Short against any timeout, so that no outage of a lookup goes unseen. In milliseconds. */
const CHECK_INTERVAL = 250

/** Tells when a call has taken longer than `batch.timeout`. The time of a lookup's outage does not count. */
export class CallTimeout {
  readonly #options: CallOptions
  /** Calls that began earlier are timed from here. */
  #restartedAt = -Infinity
  #checkedAt = 0

  constructor(options: CallOptions) {
    this.#options = options
  }

  get nextCheck(): number {
    return this.#checkedAt + CHECK_INTERVAL
  }

  tick(now: number): void {
    // After a freeze of the whole process, answers may be waiting in the sockets.
    if (this.#options.lookupIsWaiting() || now - this.#checkedAt > this.#options.timeout) this.#restartedAt = now
    this.#checkedAt = now
  }

  ageOf(began: number): number {
    return this.#checkedAt - Math.max(began, this.#restartedAt)
  }

  hasRunOut(began: number): boolean {
    return this.ageOf(began) >= this.#options.timeout
  }
}
