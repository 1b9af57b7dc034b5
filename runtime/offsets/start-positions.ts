import type { JobSpec } from '../../api/spec.ts'
import type { Cluster } from '../kafka/cluster.ts'
import type { Generation } from '../kafka/group/membership.ts'
import { EARLIEST, LATEST, listOffsets } from '../kafka/list-offsets.ts'
import { keyOf, type TopicPartition } from '../kafka/partitions.ts'
import { Fault } from '../support/fault.ts'
import type { Committed, GroupOffsets } from './group-offsets.ts'

/** Finds where each partition that an executor gains is to go on. */
export class StartPositions {
  readonly #cluster: Cluster
  readonly #offsets: GroupOffsets
  #mayBeFirstStart: boolean
  #storing: Promise<void> | undefined

  constructor(cluster: Cluster, offsets: GroupOffsets, start: JobSpec['source']['start']) {
    this.#cluster = cluster
    this.#offsets = offsets
    this.#mayBeFirstStart = start.at === 'Latest'
  }

  /** One try. A partition with no commit is new to the job, and is read from its beginning. */
  async find(gained: TopicPartition[], all: TopicPartition[], generation: Generation): Promise<Committed[]> {
    if (this.#mayBeFirstStart && all.length > 0) {
      await (this.#storing ??= this.#storeLatest(all, generation).finally(() => (this.#storing = undefined)))
    }
    if (gained.length === 0) return []
    const [committed] = await Promise.all([
      this.#offsets.read(gained),
      this.#cluster.describe([...new Set(gained.map(({ topic }) => topic))]),
    ])
    const fresh = gained.filter((partition) => !committed.has(keyOf(partition)))
    return [...committed.values(), ...(await this.#positionsAt(fresh, EARLIEST))]
  }

  /**
   * `Latest` has to become a number for every partition at once, or one that stayed idle until a restart would skip
   * what came meanwhile. The leader does it, in one commit, and the others wait for that.
   */
  async #storeLatest(all: TopicPartition[], generation: Generation): Promise<void> {
    if ((await this.#offsets.read(null)).size === 0) {
      if (!generation.isLeader) {
        throw new Fault('GroupUnavailable', "Waiting for the group's leader to store where the job starts.", {
          transient: true,
        })
      }
      await this.#offsets.commit(await this.#positionsAt(all, LATEST), generation)
    }
    this.#mayBeFirstStart = false
  }

  async #positionsAt(partitions: TopicPartition[], time: number): Promise<Committed[]> {
    const offsets = await listOffsets(this.#cluster, partitions, time)
    return partitions.map(({ topic, partition }) => {
      const offset = offsets.get(keyOf({ topic, partition })) ?? 0
      return { topic, partition, offset, epoch: -1, metadata: '' }
    })
  }
}
