import type { ReportedError } from '../../support/errors.ts'
import type { Problems } from '../../support/problems.ts'
import { inBackground } from '../../support/waiting.ts'
import { BufferPool } from '../../record/buffer-pool.ts'
import { leaderless, type Broker, type Cluster } from '../cluster.ts'
import { LeaderSearch } from '../leader-search.ts'
import { nameOf, type Position, type TopicPartition } from '../../record/partitions.ts'
import { splitBatches, type AbortedTransaction, type StoredBatch } from '../../record/split-batches.ts'
import { asFault, BrokerError, check, errorName } from '../wire/errors.ts'
import type { ConnectionPool } from '../wire/connection-pool.ts'
import type { Request } from '../wire/request.ts'
import { PrefetchBudget } from './budget.ts'
import { FetchBuffer } from './fetch-buffer.ts'
import { fetchRequest, type FetchedPartition, type FetchResponse } from './fetch-request.ts'
import { Replicas } from './replicas.ts'

const LONG_POLL = 500
const MIN_DISPATCH_GAP = 2
/** A producer's batches differ a little in size. */
const BATCH_HEADROOM = 1.1
/** Damage on the way is gone at the next try; damage on the broker's disk is not. */
const CORRUPT_TRIES = 3

export interface FetcherOptions {
  /** Bytes. */
  prefetch: number
  /** Set to read from followers in this rack. */
  rack?: string
}

/** Keeps one fetch under way at each broker, for the feeds that the budget has room for. */
export class Fetcher {
  readonly #cluster: Cluster
  readonly #problems: Problems
  readonly #arrived: () => void
  readonly #pool = new BufferPool()
  readonly #lane: ConnectionPool
  readonly #life = new AbortController()
  readonly #search: LeaderSearch<FetchBuffer>
  /** A broker fills its answer in the order asked, so a feed that got records moves to the back. */
  readonly #feeds = new Set<FetchBuffer>()
  readonly #fetching = new Set<FetchBuffer>()
  readonly #busyBrokers = new Set<number>()
  readonly #corruptions = new WeakMap<FetchBuffer, number>()
  readonly #budget: PrefetchBudget
  readonly #replicas: Replicas
  #heldBytes = 0
  #starved = false
  /** The largest batch of the last answer that had any. */
  #batchBytes = 0
  #scheduled = false
  #dispatchedAt = 0

  constructor(
    cluster: Cluster,
    problems: Problems,
    arrived: () => void,
    options: FetcherOptions = { prefetch: 2 ** 24 },
  ) {
    this.#budget = new PrefetchBudget(options.prefetch)
    this.#replicas = new Replicas(cluster, options.rack)
    this.#cluster = cluster
    this.#problems = problems
    this.#arrived = arrived
    this.#lane = cluster.lane({ clientId: 'weir-fetcher', pool: this.#pool })
    this.#search = new LeaderSearch(cluster, this.#life.signal, () => this.#schedule())
  }

  /** The cluster must have described the partition's topic. */
  open(partition: TopicPartition, topicId: string, from: Position): FetchBuffer {
    const feed = new FetchBuffer(partition, topicId, from)
    this.#feeds.add(feed)
    this.#schedule()
    return feed
  }

  /** The executor has nothing to work on, so empty feeds may fetch even past the budget. */
  starved(): void {
    if (this.#starved) return
    this.#starved = true
    this.#schedule()
  }

  discard(feed: FetchBuffer): void {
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
    // With many partitions, looking at all of them after each small chunk would cost more than the chunk.
    const defer = performance.now() - this.#dispatchedAt < MIN_DISPATCH_GAP ? setImmediate : queueMicrotask
    defer(() => {
      this.#scheduled = false
      this.#dispatchedAt = performance.now()
      this.#dispatch()
    })
  }

  #dispatch(): void {
    const open = [...this.#feeds].filter((feed) => !feed.end)
    const busyFeeds = open.filter(({ isBusy }) => isBusy).length
    const holding = { held: this.#heldBytes, busyFeeds, starved: this.#starved }
    const idle = open.filter((feed) => !this.#fetching.has(feed) && !this.#search.holds(feed))
    for (const [broker, feeds] of Map.groupBy(idle, (feed) => this.#replicas.sourceOf(feed))) {
      if (!broker) for (const feed of feeds) this.#failed(feed, leaderless(feed))
      if (!broker || this.#busyBrokers.has(broker.nodeId)) continue
      const { admitted, full = [] } = Object.groupBy(feeds, ({ bytes }) =>
        this.#budget.admits(bytes, holding) ? 'admitted' : 'full',
      )
      if (admitted) inBackground(this.#fetch(broker, admitted, this.#request(admitted, busyFeeds, waitBeside(full))))
    }
  }

  #request(feeds: FetchBuffer[], busyFeeds: number, wait: number): Request<FetchResponse> {
    const maxBytes = this.#budget.partitionBytes(busyFeeds, this.#batchBytes * BATCH_HEADROOM)
    const wanted = feeds.map(({ topic, topicId, partition, next }) => ({
      topicId,
      partition,
      leaderEpoch: this.#cluster.topic(topic)?.leaders[partition]?.epoch ?? -1,
      from: next,
      maxBytes,
    }))
    return fetchRequest(wanted, wait, this.#budget.answerBytes(this.#cluster.brokers.length), this.#replicas.rack)
  }

  async #fetch(broker: Broker, feeds: FetchBuffer[], outgoing: Request<FetchResponse>): Promise<void> {
    const followed = new Set(feeds.filter((feed) => this.#cluster.leaderOf(feed)?.nodeId !== broker.nodeId))
    this.#busyBrokers.add(broker.nodeId)
    for (const feed of feeds) this.#fetching.add(feed)
    try {
      const response = await this.#lane.send(broker, outgoing)
      check(response.errorCode, { action: 'fetch records' })
      this.#distribute(response, feeds, followed)
    } catch (error) {
      const fault = asFault(error)
      for (const feed of feeds) {
        if (followed.has(feed)) this.#replicas.failed(feed)
        else this.#failed(feed, fault)
      }
    }
    this.#busyBrokers.delete(broker.nodeId)
    for (const feed of feeds) this.#fetching.delete(feed)
    this.#schedule()
  }

  #distribute({ partitions, body }: FetchResponse, feeds: FetchBuffer[], followed: Set<FetchBuffer>): void {
    const asked = new Map(feeds.map((feed) => [`${feed.topicId}/${feed.partition}`, feed]))
    let largest = 0
    for (const answer of partitions) {
      const feed = asked.get(`${answer.topicId}/${answer.partition}`)
      if (!feed || !this.#feeds.has(feed)) continue
      const isFirst = feed.lastStableOffset < 0
      // Only the leader can tell that records are gone. A follower may just be behind.
      if (followed.has(feed) && (answer.errorCode !== 0 || answer.divergence)) this.#replicas.failed(feed)
      else if (this.#accept(feed, answer)) largest = Math.max(largest, this.#fill(feed, answer))
      if (feed.end || isFirst) this.#arrived()
    }
    if (largest > 0) this.#batchBytes = largest
    this.#pool.give(body)
  }

  /**
   * Gives the size of the largest batch. The records are copied out of the answer: a slow feed would otherwise keep
   * whole answers alive for the few bytes that it has in each, and leave no budget to the others.
   */
  #fill(feed: FetchBuffer, { records, aborted }: FetchedPartition): number {
    const { length } = records
    if (length === 0) return 0
    const copy = this.#pool.take(length).subarray(0, length)
    copy.set(records)
    const batches = this.#split(feed, copy, aborted)
    this.#heldBytes += length
    feed.push(batches, length, () => {
      this.#heldBytes -= length
      this.#pool.give(copy)
      this.#schedule()
    })
    if (batches.length === 0) return 0
    this.#feeds.delete(feed)
    this.#feeds.add(feed)
    this.#starved = false
    this.#arrived()
    return batches.reduce((largest, { bytes }) => Math.max(largest, bytes?.length ?? 0), 0)
  }

  /** Whether the answer may have records. */
  #accept(feed: FetchBuffer, answer: FetchedPartition): boolean {
    const code = errorName(answer.errorCode)
    if (code === 'OFFSET_OUT_OF_RANGE') feed.end = { kind: 'out-of-range' }
    else if (code !== 'NONE') {
      const attempt = { action: `read ${nameOf(feed)}`, topic: { name: feed.topic, operation: 'Read' } }
      this.#failed(feed, new BrokerError(code, attempt))
      return false
    } else if (answer.divergence) feed.end = { kind: 'truncated', to: answer.divergence }
    this.#problems.clear(feed)
    this.#search.succeeded(feed)
    if (feed.end) return false
    feed.lastStableOffset = answer.lastStableOffset
    if (answer.preferredReplica >= 0 && !this.#replicas.recommended(feed, answer.preferredReplica)) {
      this.#replicas.failed(feed)
      this.#search.failed(feed)
    }
    return true
  }

  #split(feed: FetchBuffer, records: Buffer, aborted: AbortedTransaction[]): StoredBatch[] {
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

  #failed(feed: FetchBuffer, fault: ReportedError): void {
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

/**
 * How long a broker may wait for records. Feeds that were left out as full cannot fetch meanwhile, so the wait is a
 * small part of the time for which their records have lasted so far.
 */
function waitBeside(full: FetchBuffer[]): number {
  const now = performance.now()
  return Math.ceil(full.reduce((wait, { filledAt }) => Math.min(wait, (now - filledAt) / 4 + 1), LONG_POLL))
}
