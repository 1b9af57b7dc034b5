import type { AssignmentChange, GroupMembership } from '../../contracts/group.ts'
import type { Generation } from '../../kafka/group/membership.ts'
import type { TopicPartition } from '../../record/partitions.ts'
import { hasCode } from '../../kafka/wire/errors.ts'
import type { HeartbeatThread } from './thread.ts'

/** The main thread's view of the group membership that the heartbeat thread keeps. */
export class Member implements GroupMembership {
  #generation: Generation | undefined
  #change: AssignmentChange | undefined
  #life = new AbortController()
  #losses = 0
  readonly #thread: HeartbeatThread

  constructor(thread: HeartbeatThread, wake: () => void) {
    this.#thread = thread
    thread.on('assigned', ({ generation, assigned, revoked }) => {
      this.#generation = generation
      this.#change = { assigned, revoked: [...(this.#change?.revoked ?? []), ...revoked] }
      wake()
    })
    thread.on('lost', () => {
      this.#losses++
      this.#change = undefined
      this.#life.abort()
      wake()
    })
  }

  get signal(): AbortSignal {
    return this.#life.signal
  }

  get hasJoined(): boolean {
    return this.#generation !== undefined
  }

  renew(): void {
    if (this.signal.aborted) this.#life = new AbortController()
  }

  takeChange(): AssignmentChange | undefined {
    const change = this.#change
    this.#change = undefined
    return change
  }

  release(partitions: TopicPartition[]): void {
    if (this.signal.aborted) return
    const plain = partitions.map(({ topic, partition }) => ({ topic, partition }))
    this.#thread.tell({ type: 'release', partitions: plain, losses: this.#losses })
  }

  /** Sends a request with this member's generation. If that is out of date, the thread sends a heartbeat at once. */
  readonly act = async <T>(attempt: (generation: Generation) => Promise<T>): Promise<T> => {
    this.signal.throwIfAborted()
    try {
      return await attempt(this.#generation as Generation)
    } catch (error) {
      if (hasCode(error, 'ILLEGAL_GENERATION', 'UNKNOWN_MEMBER_ID', 'REBALANCE_IN_PROGRESS'))
        this.#thread.tell({ type: 'nudge' })
      throw error
    }
  }
}
