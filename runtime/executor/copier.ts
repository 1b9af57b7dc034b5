import type { Ledger } from '../offsets/ledger.ts'
import type { Problems } from '../support/problems.ts'
import { abortable } from '../support/waiting.ts'
import type { OwnedPartition } from './owned-partition.ts'

const COPY_INTERVAL = 60_000

/** Keeps the checkpoint's copy of the positions, for the day when the offsets are gone. */
export class Copier {
  /** When `refresh` is next worth calling, on the clock of `performance.now`. */
  dueAt: number = performance.now() + COPY_INTERVAL
  readonly #ledger: Ledger
  readonly #problems: Problems

  constructor(ledger: Ledger, problems: Problems) {
    this.#ledger = ledger
    this.#problems = problems
  }

  /** Must succeed before a record is processed: it withdraws the last drain's word that nothing lies beyond the copy. */
  started(partitions: OwnedPartition[], signal: AbortSignal): Promise<void> {
    return this.#problems.retry(signal, () => this.#write(partitions, false))
  }

  /** One try, since an older copy is still true. */
  async refresh(partitions: OwnedPartition[], signal: AbortSignal): Promise<void> {
    this.dueAt = performance.now() + COPY_INTERVAL
    await Promise.allSettled([
      abortable(
        this.#write(
          partitions.filter(({ copyIsStale }) => copyIsStale),
          false,
        ),
        signal,
      ),
    ])
  }

  /** After the last commit. A drain that cannot do this has still lost nothing. */
  async drained(partitions: OwnedPartition[], signal: AbortSignal): Promise<void> {
    await Promise.allSettled([this.#problems.retry(signal, () => this.#write(partitions, true))])
  }

  async #write(partitions: OwnedPartition[], drained: boolean): Promise<void> {
    const pending = partitions
      .filter(({ keptAsFound }) => !keptAsFound)
      .map((owned) => ({ owned, copy: owned.copy(drained) }))
    await this.#ledger.copy(pending.map(({ copy }) => copy))
    for (const { owned, copy } of pending) owned.wasCopied(copy)
  }
}
