import type { Ledger } from '../offsets/offset-manager.ts'
import type { Problems } from '../support/problems.ts'
import { abortable } from '../support/waiting.ts'
import type { OwnedPartition } from '../task/task.ts'
import type { Participant } from './participant.ts'

const COPY_INTERVAL = 60_000

/** Keeps the checkpoint's copy of the positions, for the day when the offsets are gone. */
export class Copier {
  /** When `refresh` is next worth calling, on the clock of `performance.now`. */
  dueAt: number = performance.now() + COPY_INTERVAL
  readonly #ledger: Ledger
  readonly #problems: Problems
  readonly #participants: Participant[]

  constructor({ ledger, problems, participants }: { ledger: Ledger; problems: Problems; participants: Participant[] }) {
    this.#participants = participants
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
    const stale = partitions.filter(({ copyIsStale }) => copyIsStale)
    await Promise.allSettled([
      abortable(
        this.#write(stale, false).then(() => this.#announce(stale)),
        signal,
      ),
    ])
  }

  /** After the last commit. A drain that cannot do this has still lost nothing. */
  async drained(partitions: OwnedPartition[], signal: AbortSignal): Promise<void> {
    const writing = this.#problems.retry(signal, () => this.#write(partitions, true))
    await Promise.allSettled([
      abortable(
        writing.then(() => this.#announce(partitions)),
        signal,
      ),
    ])
  }

  async #announce(partitions: OwnedPartition[]): Promise<void> {
    const copied = partitions.filter(({ keptAsFound }) => !keptAsFound)
    for (const participant of this.#participants) await participant.copied?.(copied)
  }

  async #write(partitions: OwnedPartition[], drained: boolean): Promise<void> {
    const pending = partitions
      .filter(({ keptAsFound }) => !keptAsFound)
      .map((owned) => ({ owned, copy: owned.copy(drained) }))
    await this.#ledger.copy(pending.map(({ copy }) => copy))
    for (const { owned, copy } of pending) owned.wasCopied(copy)
  }
}
