import type { Problem } from '../../api/executor.ts'
import { abortable, backoff, sleep } from './waiting.ts'
import { ReportedError } from './errors.ts'

const TRANSIENT_FOR = 3000

export interface StandingProblem {
  problem: Problem
  /** Milliseconds since its owner last succeeded. */
  age: number
}

interface Entry {
  since: number
  shown?: Problem
}

/** What is failing right now. Each part reports under a key of its own, and clears it on success. */
export class Problems {
  readonly #entries = new Map<unknown, Entry>()
  readonly #changed: (raised?: Problem) => void

  /** `changed` gets the problem when one is new, and nothing when one has gone. */
  constructor(changed: (raised?: Problem) => void = () => undefined) {
    this.#changed = changed
  }

  report(key: unknown, fault: ReportedError): void {
    const entry = this.#entries.get(key) ?? { since: performance.now() }
    this.#entries.set(key, entry)
    if (fault.transient && performance.now() - entry.since < TRANSIENT_FOR) return
    const known = this.list().some(({ message }) => message === fault.message)
    entry.shown = fault.problem
    if (!known) this.#changed(entry.shown)
  }

  clear(key: unknown): void {
    const entry = this.#entries.get(key)
    this.#entries.delete(key)
    if (entry?.shown) this.#changed()
  }

  standing(): StandingProblem[] {
    const now = performance.now()
    return [...this.#entries.values()].flatMap(({ shown, since }) =>
      shown ? { problem: shown, age: now - since } : [],
    )
  }

  list(): Problem[] {
    return [...new Map(this.standing().map(({ problem }) => [problem.message, problem])).values()]
  }

  /** Repeats an attempt for as long as it fails with a ReportedError, which is on the list meanwhile. */
  async retry<T>(signal: AbortSignal, attempt: () => Promise<T>): Promise<T> {
    const key = Symbol()
    try {
      for (let failures = 0; ; failures++) {
        signal.throwIfAborted()
        try {
          return await abortable(attempt(), signal)
        } catch (error) {
          if (!(error instanceof ReportedError)) throw error
          this.report(key, error)
        }
        await sleep(backoff(failures), signal)
      }
    } finally {
      this.clear(key)
    }
  }
}
