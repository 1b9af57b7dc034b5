import type { Assignment, Generation } from '../../kafka/group/membership.ts'
import type { TopicPartition } from '../../record/partitions.ts'
import { hasCode } from '../../kafka/wire/errors.ts'
import type { HeartbeatThread } from './thread.ts'

export type Change = Omit<Assignment, 'generation'>

/** The main thread's view of the group membership that the sentinel keeps. */
export class Member {
  #generation: Generation | undefined
  #change: Change | undefined
  #tenure = new AbortController()
  #losses = 0
  readonly #sentinel: HeartbeatThread

  constructor(sentinel: HeartbeatThread, changed: () => void) {
    this.#sentinel = sentinel
    sentinel.on('assigned', ({ generation, assigned, revoked }) => {
      this.#generation = generation
      this.#change = { assigned, revoked: [...(this.#change?.revoked ?? []), ...revoked] }
      changed()
    })
    sentinel.on('lost', () => {
      this.#losses++
      this.#change = undefined
      this.#tenure.abort()
      changed()
    })
  }

  /**
   * Aborts when the partitions are lost, and stays so until `renew`. The sentinel may be back in the group by then,
   * and its new generation must never vouch for work that was begun under the old one.
   */
  get tenure(): AbortSignal {
    return this.#tenure.signal
  }

  get hasJoined(): boolean {
    return this.#generation !== undefined
  }

  get isLeader(): boolean {
    return !this.tenure.aborted && (this.#generation?.isLeader ?? false)
  }

  /** To be called once all the work of a lost tenure has been dropped. */
  renew(): void {
    if (this.tenure.aborted) this.#tenure = new AbortController()
  }

  takeChange(): Change | undefined {
    const change = this.#change
    this.#change = undefined
    return change
  }

  release(partitions: TopicPartition[]): void {
    if (this.tenure.aborted) return
    const plain = partitions.map(({ topic, partition }) => ({ topic, partition }))
    this.#sentinel.tell({ type: 'release', partitions: plain, losses: this.#losses })
  }

  /** Makes one try at a request in this member's name. If the group has moved on, the sentinel is told to look. */
  async act<T>(attempt: (generation: Generation) => Promise<T>): Promise<T> {
    this.tenure.throwIfAborted()
    try {
      return await attempt(this.#generation as Generation)
    } catch (error) {
      if (hasCode(error, 'ILLEGAL_GENERATION', 'UNKNOWN_MEMBER_ID', 'REBALANCE_IN_PROGRESS'))
        this.#sentinel.tell({ type: 'nudge' })
      throw error
    }
  }
}
