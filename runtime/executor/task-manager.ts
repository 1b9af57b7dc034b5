import type { Halt } from '../../api/executor.ts'
import type { Job } from '../../api/job.ts'
import { milliseconds } from '../../api/units.ts'
import { keyOf, nameOf, type TopicPartition } from '../record/partitions.ts'
import type { Ledger, Start } from '../offsets/offset-manager.ts'
import type { Feeds } from '../contracts/source.ts'
import type { Problems } from '../support/problems.ts'
import { inBackground } from '../support/waiting.ts'
import type { Hunter } from '../task/poison-detector.ts'
import type { DataLossPolicy } from './data-loss.ts'
import type { ErrorPolicy } from '../task/error-policy.ts'
import type { Member } from '../app/heartbeat/member.ts'
import { OwnedPartition } from '../task/task.ts'
import type { Participant } from './participant.ts'
import type { Subscription } from './subscription.ts'

export interface OwnershipParts {
  job: Job
  member: Member
  subscription: Subscription
  ledger: Ledger
  policy: ErrorPolicy
  dataLoss: DataLossPolicy
  feedsOf: (topic: string) => Feeds
  participants: Participant[]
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
  #found: Start[] = []
  /** By `keyOf`, the partitions that a batch is done again without. They start halted. */
  readonly #leftOut = new Map<string, { halt: Halt; mayRecover: boolean; retryAt: number }>()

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
    for (const partition of this.#leaving) this.#leftOut.delete(keyOf(partition))
    this.#parts.member.release(this.#leaving)
    this.#leaving = []
  }

  /** Starts the partitions whose positions have been found. */
  adopt(): OwnedPartition[] {
    return this.#found.splice(0).map((start) => this.#start(start))
  }

  /** Looks a partition's position up again, as if it had just been assigned. */
  retake(owned: OwnedPartition): void {
    this.#drop(owned)
    this.#lookUpPositions()
  }

  /** Gives another try to each halted partition whose cause may have gone. */
  retryHalted(): void {
    for (const [key, owned] of this.#owned) {
      // A halted partition has no feed, so the loop is not in the middle of it.
      if (!owned.halt || !owned.mayRecover || owned.feed) continue
      if (performance.now() < (this.#leftOut.get(key)?.retryAt ?? 0)) continue
      this.#leftOut.delete(key)
      owned.seek(owned)
    }
  }

  /** Drops all progress that is not committed. Those of `leftOut` that have halted stay halted. */
  forget(leftOut: TopicPartition[]): void {
    // Another try can cost the others their batch again, so they get the time to commit one first.
    const retryAt = performance.now() + 2 * milliseconds(this.#parts.job.spec.batch.interval)
    for (const key of leftOut.map(keyOf)) {
      const { halt, mayRecover = false } = this.#owned.get(key) ?? {}
      if (halt) this.#leftOut.set(key, { halt, mayRecover, retryAt })
    }
    this.close()
    for (const owned of this.#owned.values()) this.#drop(owned)
    for (const participant of this.#parts.participants) participant.abandoned?.()
  }

  /** After `forget`: the partitions that are still this executor's start again from their commits. */
  resume(): void {
    const { member } = this.#parts
    if (member.tenure.aborted) {
      ;[this.#assigned, this.#leaving] = [[], []]
      this.#leftOut.clear()
    } else this.#lookUpPositions()
    member.renew()
  }

  close(): void {
    this.#lookup?.abort()
    this.#found = []
  }

  #start(start: Start): OwnedPartition {
    const { feedsOf, hunter, policy, dataLoss, participants } = this.#parts
    const owned = new OwnedPartition(start, feedsOf(start.topic), hunter)
    this.#owned.set(keyOf(start), owned)
    if (start.blocked) policy.halt(owned, start.blocked)
    else if (start.recreated) {
      const { unread } = start.recreated
      const what = `The job's position in ${nameOf(owned)} is void: the topic was deleted and made again, with at least ${unread} records unread.`
      dataLoss.apply(owned, what, unread, start.offset)
    }
    owned.keptAsFound = owned.halt !== undefined
    const leftOut = this.#leftOut.get(keyOf(start))
    if (leftOut && !owned.halt) {
      owned.haltBefore(owned.offset, leftOut.halt)
      owned.mayRecover = leftOut.mayRecover
    }
    for (const participant of participants) participant.adopted?.(owned)
    return owned
  }

  #drop(owned: OwnedPartition): void {
    owned.stop()
    this.#owned.delete(keyOf(owned))
    for (const participant of this.#parts.participants) participant.dropped?.(owned)
  }

  /** In the background, since it can wait long for a dead owner's transaction while the other partitions go on. */
  #lookUpPositions(): void {
    const { member, subscription, ledger, problems, participants } = this.#parts
    this.close()
    const { signal } = (this.#lookup = new AbortController())
    const gained = this.#assigned.filter((partition) => !this.#owned.has(keyOf(partition)))
    const attempt = async (): Promise<Start[]> => {
      const existing = gained.filter(({ topic }) => subscription.topics.has(topic))
      const starts = await member.act(({ isLeader }) => ledger.find(existing, isLeader))
      for (const participant of participants) await participant.restore?.(starts, signal)
      return starts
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
