import { keyOf, type TopicPartition } from '../../../../runtime/record/partitions.ts'
import type { Writer } from './log.ts'
import type { Marked } from './transactions.ts'

export interface Commit extends TopicPartition {
  offset: bigint
  leaderEpoch: number
  metadata: string
}

/** A commit's place in the offsets topic. Of two for one partition the later counts, whichever becomes visible last. */
type Logged = Commit & { place: number }

/** The committed offsets of one group, and those of transactions that have not ended. */
export class Offsets implements Marked {
  readonly committed = new Map<string, Logged>()
  readonly #pending = new Map<bigint, Logged[]>()
  #places = 0

  commit(commit: Commit, producerId?: bigint): void {
    const logged = { ...commit, place: this.#places++ }
    if (producerId === undefined) this.committed.set(keyOf(commit), logged)
    else this.#pending.set(producerId, [...(this.#pending.get(producerId) ?? []), logged])
  }

  isPending(partition: TopicPartition): boolean {
    return this.#pending.values().some((commits) => commits.some((each) => keyOf(each) === keyOf(partition)))
  }

  mark({ producerId }: Writer, commit: boolean): void {
    for (const each of (commit && this.#pending.get(producerId)) || []) {
      if (each.place > (this.committed.get(keyOf(each))?.place ?? -1)) this.committed.set(keyOf(each), each)
    }
    this.#pending.delete(producerId)
  }

  forgetTopic(name: string): void {
    for (const [key, { topic }] of this.committed) if (topic === name) this.committed.delete(key)
  }
}
