import type { Fetcher } from '../kafka/fetch/fetcher.ts'
import { keyOf, type TopicPartition } from '../kafka/partitions.ts'
import type { Committed } from '../offsets/group-offsets.ts'
import type { StartPositions } from '../offsets/start-positions.ts'
import type { Problems } from '../support/problems.ts'
import { inBackground } from '../support/waiting.ts'
import type { Hunter } from './crash-hunt.ts'
import type { Member } from './member.ts'
import { OwnedPartition } from './owned-partition.ts'
import type { Subscription } from './subscription.ts'

export interface OwnershipParts {
  member: Member
  subscription: Subscription
  positions: StartPositions
  fetcher: Fetcher
  hunter: Hunter
  problems: Problems
  changed(): void
}

/** The partitions that this executor has been given, from the assignment until they are handed on. */
export class Ownership {
  readonly #parts: OwnershipParts
  readonly #owned = new Map<string, OwnedPartition>()
  #assigned: TopicPartition[] = []
  /** Revoked, and not yet released. */
  #leaving: TopicPartition[] = []
  #lookup: AbortController | undefined
  #found: Committed[] = []

  constructor(parts: OwnershipParts) {
    this.#parts = parts
  }

  get partitions(): OwnedPartition[] {
    return [...this.#owned.values()]
  }

  /** Whether every assigned partition has been taken up. */
  get settled(): boolean {
    return this.#assigned.every((partition) => this.#owned.has(keyOf(partition)))
  }

  /** Those that have to be committed for the last time, and then passed to `handOver`. */
  get leaving(): OwnedPartition[] {
    return this.#leaving.flatMap((partition) => this.#owned.get(keyOf(partition)) ?? [])
  }

  /** Takes in the latest assignment, if there is a new one. */
  follow(): { assigned: number; revoked: number } | undefined {
    const change = this.#parts.member.takeChange()
    if (!change) return undefined
    this.#assigned = change.assigned
    this.#leaving.push(...change.revoked)
    this.#lookUpPositions()
    return { assigned: change.assigned.length, revoked: change.revoked.length }
  }

  handOver(): void {
    if (this.#leaving.length === 0) return
    for (const owned of this.leaving) this.#drop(owned)
    this.#parts.member.release(this.#leaving)
    this.#leaving = []
  }

  /** Starts the partitions whose positions have been found. True if there were any. */
  adopt(): boolean {
    const { fetcher, hunter } = this.#parts
    const found = this.#found.splice(0)
    for (const start of found) this.#owned.set(keyOf(start), new OwnedPartition(start, fetcher, hunter))
    return found.length > 0
  }

  /** Drops all progress that is not committed. */
  forget(): void {
    this.close()
    for (const owned of this.#owned.values()) this.#drop(owned)
  }

  /** After `forget`: the partitions that are still this executor's start again from their commits. */
  resume(): void {
    const { member } = this.#parts
    if (member.tenure.aborted) [this.#assigned, this.#leaving] = [[], []]
    else this.#lookUpPositions()
    member.renew()
  }

  close(): void {
    this.#lookup?.abort()
    this.#found = []
  }

  #drop(owned: OwnedPartition): void {
    owned.stop()
    this.#owned.delete(keyOf(owned))
  }

  /** In the background, since it can wait long for a dead owner's transaction while the other partitions go on. */
  #lookUpPositions(): void {
    const { member, subscription, positions, problems } = this.#parts
    this.close()
    const { signal } = (this.#lookup = new AbortController())
    const gained = this.#assigned.filter((partition) => !this.#owned.has(keyOf(partition)))
    const attempt = (): Promise<Committed[]> => {
      const existing = gained.filter(({ topic }) => subscription.topics.has(topic))
      return member.act((generation) => positions.find(existing, subscription.partitions, generation))
    }
    inBackground(
      problems.retry(signal, attempt).then((found) => {
        if (signal.aborted) return
        this.#found = found
        this.#parts.changed()
      }),
    )
  }
}
