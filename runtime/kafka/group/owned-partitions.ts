import { keyOf, type TopicPartition } from '../../record/partitions.ts'

/** What a member claims when it joins: what it was given, and what it must give up but has not committed yet. */
export class OwnedPartitions {
  #assigned = new Map<string, TopicPartition>()
  readonly #revoked = new Map<string, TopicPartition>()

  get claimed(): TopicPartition[] {
    return [...this.#assigned.values(), ...this.#revoked.values()]
  }

  /**
   * Takes in an assignment. Each partition is revoked once, and counts as assigned again only after its release: the
   * executor may already be letting go of it, and would then take it up without this member claiming it.
   */
  update(assignment: TopicPartition[]): { assigned: TopicPartition[]; revoked: TopicPartition[] } {
    const next = new Map(
      assignment.map((each) => [keyOf(each), each] as const).filter(([key]) => !this.#revoked.has(key)),
    )
    const revoked = [...this.#assigned].filter(([key]) => !next.has(key))
    for (const [key, partition] of revoked) this.#revoked.set(key, partition)
    this.#assigned = next
    return { assigned: [...next.values()], revoked: revoked.map(([, partition]) => partition) }
  }

  release(partitions: TopicPartition[]): void {
    for (const partition of partitions) this.#revoked.delete(keyOf(partition))
  }
}
