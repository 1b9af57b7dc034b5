import type { RunnerParts } from '../runner.ts'

/** Short against any timeout, so that no outage goes unseen. */
const LOOK_INTERVAL = 250

/** Tells when a call has taken too long. The time of a lookup's outage is not held against it. */
export class Patience {
  readonly #parts: RunnerParts
  #excusedAt = -Infinity
  #lookedAt = 0

  constructor(parts: RunnerParts) {
    this.#parts = parts
  }

  get nextLook(): number {
    return this.#lookedAt + LOOK_INTERVAL
  }

  look(now: number): void {
    // After a freeze of the whole process, answers may be waiting in the sockets.
    if (this.#parts.excused() || now - this.#lookedAt > this.#parts.timeout) this.#excusedAt = now
    this.#lookedAt = now
  }

  ageOf(began: number): number {
    return this.#lookedAt - Math.max(began, this.#excusedAt)
  }

  hasRunOut(began: number): boolean {
    return this.ageOf(began) >= this.#parts.timeout
  }
}
