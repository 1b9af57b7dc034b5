import type { AsyncStep } from '../../contracts/topology.ts'
import { messageOf, ReportedError } from '../../support/errors.ts'
import type { Problems } from '../../support/problems.ts'

/** The pause before a call is repeated doubles from the first of these to the second, in milliseconds. */
const FIRST_PAUSE = 100
const LONGEST_PAUSE = 5000

/** With jitter, so that many calls do not come back to a server in step. */
export const pauseAfter = (failures: number): number =>
  Math.min(FIRST_PAUSE * 2 ** failures, LONGEST_PAUSE) * (1 + 0.2 * Math.random())

/** Applies a step's `retry.when`, and reports the outage while any call is waiting for it to end. */
export class Outage {
  readonly #step: AsyncStep
  readonly #problems: Problems
  /** Of the first error, since a message that changed with each try would be logged each time. */
  #problem: ReportedError | undefined

  constructor(step: AsyncStep, problems: Problems) {
    this.#step = step
    this.#problems = problems
  }

  /** Whether this error is to be waited out. */
  covers(error: unknown): boolean {
    try {
      if (!this.#step.isOutage?.(error)) return false
    } catch {
      // A test that throws has not accepted the error, so the error policy gets it.
      return false
    }
    const message = `A call of ${this.#step.kind}() has failed with an error that retry.when accepts, and is repeated until it succeeds: ${messageOf(error)}.`
    this.#problems.report(this, (this.#problem ??= new ReportedError('LookupUnavailable', message)))
    return true
  }

  end(): void {
    if (this.#problem) this.#problems.clear(this)
    this.#problem = undefined
  }
}
