import type { Cluster } from '../kafka/cluster.ts'
import { LATEST, listOffsets } from '../kafka/list-offsets.ts'
import { keyOf, type TopicPartition } from '../kafka/partitions.ts'
import { parseNote } from '../offsets/commit-note.ts'
import type { GroupOffsets } from '../offsets/group-offsets.ts'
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
    return owned.halt !== undefined || owned.offset >= this.endOf(owned)
  }

  /**
   * Judges by the group's commits, and not by this executor's share: a partition on its way between two executors is
   * in the share of neither.
   */
  async outcome(offsets: GroupOffsets, owned: OwnedPartition[]): Promise<'finished' | 'halted' | 'unfinished'> {
    const committed = this.#partitions.length > 0 ? await offsets.read(this.#partitions) : new Map<string, never>()
    const mine = new Set(owned.map(keyOf))
    let outcome: 'finished' | 'halted' = 'finished'
    for (const partition of this.#partitions) {
      const entry = committed.get(keyOf(partition))
      if (entry && entry.offset >= this.endOf(partition)) continue
      if (!entry || !(mine.has(keyOf(partition)) || parseNote(entry.metadata).halted)) return 'unfinished'
      outcome = 'halted'
    }
    return outcome
  }
}
