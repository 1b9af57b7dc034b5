import type { Cluster } from '../kafka/cluster.ts'
import { LATEST, listOffsets } from '../kafka/list-offsets.ts'
import { keyOf, type TopicPartition } from '../kafka/partitions.ts'
import type { KafkaStore } from '../offsets/kafka-store.ts'
import type { OwnedPartition } from './owned-partition.ts'

/** The ends that an `AvailableNow` run works up to. */
export class BoundedRun {
  readonly #partitions: TopicPartition[]
  readonly #ends: Map<string, number>

  private constructor(partitions: TopicPartition[], ends: Map<string, number>) {
    this.#partitions = partitions
    this.#ends = ends
  }

  static async upToNow(cluster: Cluster, partitions: TopicPartition[]): Promise<BoundedRun> {
    return new BoundedRun(partitions, await listOffsets(cluster, partitions, LATEST))
  }

  /** A partition that has appeared since the start is left for the next run. */
  endOf(partition: TopicPartition): number {
    return this.#ends.get(keyOf(partition)) ?? 0
  }

  isDone(owned: OwnedPartition): boolean {
    const end = this.endOf(owned)
    // A position past the end may be past the log itself, which only the broker's answer to a fetch can tell.
    return (
      owned.halt !== undefined ||
      owned.offset === end ||
      (owned.offset > end && (!owned.feed || owned.feed.lastStableOffset >= 0))
    )
  }

  /**
   * Judges by the group's commits, and not by this executor's share: a partition on its way between two executors is
   * in the share of neither.
   */
  async isComplete(offsets: KafkaStore, checkpoint: number): Promise<boolean> {
    const committed = await offsets.read(this.#partitions)
    return this.#partitions.every((partition) => {
      const entry = committed.get(keyOf(partition))
      return entry?.checkpoint === checkpoint && entry.offset >= this.endOf(partition)
    })
  }
}
