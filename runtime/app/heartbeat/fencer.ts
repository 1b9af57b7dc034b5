import type { Cluster } from '../../kafka/cluster.ts'
import { fenceOrphans } from '../../kafka/group/fencing.ts'
import type { GroupOptions } from '../../kafka/group/membership.ts'
import type { Problems } from '../../support/problems.ts'
import { inBackground, sleep } from '../../support/waiting.ts'

/** While this executor leads its group, aborts the transactions that former members have left open. */
export class Fencer {
  readonly #cluster: Cluster
  readonly #options: GroupOptions
  readonly #problems: Problems
  #term: AbortController | undefined

  constructor(cluster: Cluster, options: GroupOptions, problems: Problems) {
    this.#cluster = cluster
    this.#options = options
    this.#problems = problems
  }

  lead(members: string[]): void {
    this.#term = new AbortController()
    inBackground(this.#sweep(new Set(members), this.#term.signal))
  }

  resign(): void {
    this.#term?.abort()
  }

  async #sweep(members: Set<string>, signal: AbortSignal): Promise<void> {
    const { group, sessionTimeout } = this.#options
    const isMember = (id: string): boolean => signal.aborted || members.has(id)
    const once = (): Promise<void> => fenceOrphans(this.#cluster, group, isMember)
    // A job that no longer uses transactions may have left one open. Try once to abort it, and ignore errors: the job
    // may no longer have the ACL.
    if (members.size === 0) return once().catch(() => undefined)
    // Repeated, because a former member can open a transaction and die without causing a rebalance.
    for (;;) {
      await this.#problems.retry(signal, once)
      await sleep(sessionTimeout, signal)
    }
  }
}
