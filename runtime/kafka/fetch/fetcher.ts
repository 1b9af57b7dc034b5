import type { Fault } from '../../support/fault.ts'
import type { Problems } from '../../support/problems.ts'
import { inBackground } from '../../support/waiting.ts'
import { BufferPool } from '../buffer-pool.ts'
import { leaderless, type Broker, type Cluster } from '../cluster.ts'
import { LeaderSearch } from '../leader-search.ts'
import { nameOf, type Position, type TopicPartition } from '../partitions.ts'
import { splitBatches, type StoredBatch } from '../records/split-batches.ts'
import { asFault, BrokerError, check, errorName } from '../wire/errors.ts'
import type { Lane } from '../wire/lane.ts'
import { Feed } from './feed.ts'
import { fetchRequest, type FetchedPartition, type FetchResponse } from './fetch-request.ts'

const KiB = 1024
const PREFETCH_BYTES = 16 * KiB * KiB
/** A little under a size of the pool, to leave room for the rest of the answer. */
const MAX_FETCH_BYTES = 4000 * KiB
const MIN_FETCH_BYTES = 120 * KiB
const MAX_PARTITION_BYTES = KiB * KiB
const LONG_POLL = 500
/** Damage on the way is gone at the next try; damage on the broker's disk is not. */
const CORRUPT_TRIES = 3

/** Keeps one fetch under way at each leader, for as long as what is read ahead stays within its budget. */
export class Fetcher {
  readonly #cluster: Cluster
  readonly #problems: Problems
  readonly #arrived: () => void
  readonly #pool = new BufferPool()
  readonly #lane: Lane
  readonly #life = new AbortController()
  readonly #search: LeaderSearch<Feed>
  /** A broker fills its answer in the order asked, so a feed that got records moves to the back. */
  readonly #feeds = new Set<Feed>()
  readonly #fetching = new Set<Feed>()
  readonly #busyBrokers = new Set<number>()
  readonly #corruptions = new WeakMap<Feed, number>()
  #heldBytes = 0
  #scheduled = false

  constructor(cluster: Cluster, problems: Problems, arrived: () => void) {
    this.#cluster = cluster
    this.#problems = problems
    this.#arrived = arrived
    this.#lane = cluster.lane({ clientId: 'weir-fetcher', pool: this.#pool })
    this.#search = new LeaderSearch(cluster, this.#life.signal, () => this.#schedule())
  }

  /** The cluster must have described the partition's topic. */
  open(partition: TopicPartition, topicId: string, from: Position): Feed {
    const feed = new Feed(partition, topicId, from)
    this.#feeds.add(feed)
    this.#schedule()
    return feed
  }

  discard(feed: Feed): void {
    this.#feeds.delete(feed)
    this.#problems.clear(feed)
    feed.drop()
  }

  close(): void {
    this.#life.abort()
    for (const feed of this.#feeds) this.discard(feed)
    this.#lane.close()
  }

  /** Deferred, so that partitions which are opened together are fetched together. */
  #schedule(): void {
    if (this.#scheduled) return
    this.#scheduled = true
    queueMicrotask(() => {
      this.#scheduled = false
      // The other half of the budget is for the answers on their way.
      if (this.#heldBytes <= PREFETCH_BYTES / 2) this.#dispatch()
    })
  }

  #dispatch(): void {
    const idle = [...this.#feeds].filter((feed) => !feed.end && !this.#fetching.has(feed) && !this.#search.holds(feed))
    for (const [leader, feeds] of Map.groupBy(idle, (feed) => this.#cluster.leaderOf(feed))) {
      if (!leader) for (const feed of feeds) this.#failed(feed, leaderless(feed))
      else if (!this.#busyBrokers.has(leader.nodeId)) inBackground(this.#fetch(leader, feeds))
    }
  }

  async #fetch(leader: Broker, feeds: Feed[]): Promise<void> {
    const share = PREFETCH_BYTES / 2 / this.#cluster.brokers.length
    const maxBytes = Math.floor(Math.max(MIN_FETCH_BYTES, Math.min(share, MAX_FETCH_BYTES)))
    const wanted = feeds.map(({ topic, topicId, partition, next }) => ({
      topicId,
      partition,
      leaderEpoch: this.#cluster.topic(topic)?.leaders[partition]?.epoch ?? -1,
      from: next,
      maxBytes: MAX_PARTITION_BYTES,
    }))
    this.#busyBrokers.add(leader.nodeId)
    for (const feed of feeds) this.#fetching.add(feed)
    try {
      const response = await this.#lane.send(leader, fetchRequest(wanted, LONG_POLL, maxBytes))
      check(response.errorCode, { action: 'fetch records' })
      this.#distribute(response, feeds)
    } catch (error) {
      for (const feed of feeds) this.#failed(feed, asFault(error))
    }
    this.#busyBrokers.delete(leader.nodeId)
    for (const feed of feeds) this.#fetching.delete(feed)
    this.#schedule()
  }

  #distribute({ partitions, body }: FetchResponse, feeds: Feed[]): void {
    const asked = new Map(feeds.map((feed) => [`${feed.topicId}/${feed.partition}`, feed]))
    let users = 1
    const release = (): void => {
      if (--users > 0) return
      this.#heldBytes -= body.length
      this.#pool.give(body)
      this.#schedule()
    }
    this.#heldBytes += body.length
    for (const answer of partitions) {
      const feed = asked.get(`${answer.topicId}/${answer.partition}`)
      if (!feed || !this.#feeds.has(feed)) continue
      const isFirst = feed.lastStableOffset < 0
      const batches = this.#accept(feed, answer)
      if (batches.length > 0) {
        users++
        feed.push(batches, release)
        this.#feeds.delete(feed)
        this.#feeds.add(feed)
      }
      if (batches.length > 0 || feed.end || isFirst) this.#arrived()
    }
    release()
  }

  #accept(feed: Feed, answer: FetchedPartition): StoredBatch[] {
    const code = errorName(answer.errorCode)
    if (code === 'OFFSET_OUT_OF_RANGE') feed.end = { kind: 'out-of-range' }
    else if (code !== 'NONE') {
      const attempt = { action: `read ${nameOf(feed)}`, topic: { name: feed.topic, operation: 'Read' } }
      this.#failed(feed, new BrokerError(code, attempt))
      return []
    } else if (answer.divergence) feed.end = { kind: 'truncated', to: answer.divergence }
    this.#problems.clear(feed)
    this.#search.succeeded(feed)
    if (feed.end) return []
    feed.lastStableOffset = answer.lastStableOffset
    return this.#split(feed, answer)
  }

  #split(feed: Feed, { records, aborted }: FetchedPartition): StoredBatch[] {
    const batches: StoredBatch[] = []
    try {
      for (const batch of splitBatches(records, aborted)) batches.push(batch)
      if (batches.length > 0) this.#corruptions.delete(feed)
    } catch (error) {
      const fault = asFault(error)
      const tries = (this.#corruptions.get(feed) ?? 0) + 1
      this.#corruptions.set(feed, tries)
      if (tries >= CORRUPT_TRIES || fault.reason === 'LimitExceeded') feed.end = { kind: 'unreadable', fault }
    }
    return batches
  }

  #failed(feed: Feed, fault: Fault): void {
    if (!this.#feeds.has(feed)) return
    if (this.#cluster.topic(feed.topic)?.id === feed.topicId) {
      this.#problems.report(feed, fault)
      this.#search.failed(feed)
    } else {
      feed.end = { kind: 'recreated' }
      this.#arrived()
    }
  }
}
