import type { Broker, Cluster } from '../cluster.ts'
import type { TopicPartition } from '../../record/partitions.ts'

/** A follower that has fallen behind does not say so. Its leader does, by naming another when asked again. */
const LEASE = 30_000
/** For a while after a follower has failed, its leader still recommends it. */
const DISTRUST = 30_000

/** Knows which broker each partition is read from: its leader, or the follower that the leader names (KIP-392). */
export class Replicas {
  readonly #cluster: Cluster
  readonly #rack: string
  readonly #followers = new WeakMap<TopicPartition, { nodeId: number; until: number }>()
  #leadersOnlyUntil = 0

  constructor(cluster: Cluster, rack = '') {
    this.#cluster = cluster
    this.#rack = rack
  }

  /** What to tell the brokers. Without a rack, they name no follower. */
  get rack(): string {
    return performance.now() < this.#leadersOnlyUntil ? '' : this.#rack
  }

  sourceOf(partition: TopicPartition): Broker | undefined {
    const follower = this.#followers.get(partition)
    if (!follower || performance.now() >= follower.until) return this.#cluster.leaderOf(partition)
    return this.#cluster.broker(follower.nodeId) ?? this.#cluster.leaderOf(partition)
  }

  /** False if that broker is not known. */
  recommended(partition: TopicPartition, nodeId: number): boolean {
    this.#followers.set(partition, { nodeId, until: performance.now() + LEASE })
    return this.#cluster.broker(nodeId) !== undefined
  }

  failed(partition: TopicPartition): void {
    this.#followers.delete(partition)
    this.#leadersOnlyUntil = performance.now() + DISTRUST
  }
}
