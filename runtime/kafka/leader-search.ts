import { backoff, inBackground, sleep } from '../support/waiting.ts'
import type { Cluster } from './cluster.ts'
import type { TopicPartition } from '../record/partitions.ts'
import { asFault } from './wire/errors.ts'

/** Holds partitions whose request has failed, until a pause has passed and their leaders have been looked up again. */
export class LeaderSearch<P extends TopicPartition> {
  readonly #cluster: Cluster
  readonly #signal: AbortSignal
  readonly #resume: () => void
  readonly #held = new Set<P>()
  readonly #failures = new WeakMap<P, number>()
  #searching = false

  constructor(cluster: Cluster, signal: AbortSignal, resume: () => void) {
    this.#cluster = cluster
    this.#signal = signal
    this.#resume = resume
  }

  holds(partition: P): boolean {
    return this.#held.has(partition)
  }

  succeeded(partition: P): void {
    this.#failures.delete(partition)
  }

  failed(partition: P): void {
    this.#failures.set(partition, (this.#failures.get(partition) ?? 0) + 1)
    this.#held.add(partition)
    if (!this.#searching) inBackground(this.#search())
  }

  async #search(): Promise<void> {
    this.#searching = true
    const fewest = [...this.#held].reduce((least, each) => Math.min(least, this.#failures.get(each) ?? 0), Infinity)
    await sleep(backoff(fewest), this.#signal)
    // If this fails, the next request goes to the leader last known, and reports what it meets.
    await this.#cluster.describe([...new Set([...this.#held].map(({ topic }) => topic))]).catch(asFault)
    this.#held.clear()
    this.#searching = false
    if (!this.#signal.aborted) this.#resume()
  }
}
