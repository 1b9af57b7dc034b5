import { backoff } from './timing.ts'

/** `recheck` is for a job that waits on something which no watch reports. A failure is thrown. */
export type Outcome = { next: 'rest' } | { next: 'recheck'; afterMs: number }

export interface QueueOptions {
  workers: number
  work: (key: string) => Promise<Outcome>
  onError: (key: string, error: unknown) => void
}

const MAX_BACKOFF_MS = 30_000

/** Runs work for keys: never twice at once for one key, and once for any number of requests that were waiting. */
export class WorkQueue {
  readonly #options: QueueOptions
  readonly #urgent = new Set<string>()
  readonly #ordinary = new Set<string>()
  readonly #active = new Map<string, Promise<void>>()
  readonly #failures = new Map<string, number>()
  readonly #timers = new Map<string, NodeJS.Timeout>()
  #running = false

  constructor(options: QueueOptions) {
    this.#options = options
  }

  get depth(): number {
    return this.#urgent.size + this.#ordinary.size
  }

  /** Something about the key has changed. A key that is backing off keeps waiting. */
  add(key: string): void {
    if (this.#urgent.has(key) || (this.#failures.has(key) && this.#timers.has(key))) return
    this.#ordinary.add(key)
    queueMicrotask(() => this.#dispatch())
  }

  /** A person is waiting: the key goes ahead of ordinary ones, and its back-off is forgotten. */
  addUrgent(key: string): void {
    this.#failures.delete(key)
    this.#ordinary.delete(key)
    this.#urgent.add(key)
    queueMicrotask(() => this.#dispatch())
  }

  start(): void {
    this.#running = true
    this.#dispatch()
  }

  /** Starts no more work, and resolves when what is under way has ended. */
  async stop(): Promise<void> {
    this.#running = false
    await Promise.all(this.#active.values())
  }

  #dispatch(): void {
    for (const waiting of [this.#urgent, this.#ordinary]) {
      for (const key of waiting) {
        if (!this.#running || this.#active.size >= this.#options.workers) return
        if (this.#active.has(key)) continue
        waiting.delete(key)
        this.#active.set(
          key,
          this.#run(key).finally(() => this.#finish(key)),
        )
      }
    }
  }

  async #run(key: string): Promise<void> {
    clearTimeout(this.#timers.get(key))
    this.#timers.delete(key)
    try {
      const outcome = await this.#options.work(key)
      this.#failures.delete(key)
      if (outcome.next === 'recheck') this.#addAfter(key, outcome.afterMs)
    } catch (error) {
      const failures = (this.#failures.get(key) ?? 0) + 1
      this.#failures.set(key, failures)
      this.#ordinary.delete(key)
      this.#addAfter(key, backoff(failures, MAX_BACKOFF_MS))
      this.#options.onError(key, error)
    }
  }

  #finish(key: string): void {
    this.#active.delete(key)
    this.#dispatch()
  }

  #addAfter(key: string, ms: number): void {
    const due = () => {
      this.#timers.delete(key)
      this.add(key)
    }
    this.#timers.set(key, setTimeout(due, ms).unref())
  }
}
