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

/** Keeps one fetch under way at each broker, for the buffers that the budget has room for. */
export class Fetcher {
  readonly #cluster: Cluster
  readonly #problems: Problems
  readonly #arrived: () => void
  readonly #pool = new BufferPool()
  readonly #connections: ConnectionPool
  readonly #life = new AbortController()
  readonly #search: LeaderSearch<FetchBuffer>
  /** A broker fills its answer in the order asked, so a buffer that got records moves to the back. */
  readonly #buffers = new Set<FetchBuffer>()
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
    this.#connections = cluster.connectionPool({ clientId: 'weir-fetcher', pool: this.#pool })
    this.#search = new LeaderSearch(cluster, this.#life.signal, () => this.#schedule())
  }

  /** The cluster must have described the partition's topic. */
  open(partition: TopicPartition, topicId: string, from: Position): FetchBuffer {
    const buffer = new FetchBuffer(partition, topicId, from)
    this.#buffers.add(buffer)
    this.#schedule()
    return buffer
  }

  /** The executor has nothing to work on, so empty buffers may fetch even past the budget. */
  starved(): void {
    if (this.#starved) return
    this.#starved = true
    this.#schedule()
  }

  discard(buffer: FetchBuffer): void {
    this.#buffers.delete(buffer)
    this.#problems.clear(buffer)
    buffer.drop()
  }

  close(): void {
    this.#life.abort()
    for (const buffer of this.#buffers) this.discard(buffer)
    this.#connections.close()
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
    const open = [...this.#buffers].filter((buffer) => !buffer.end)
    const busyBuffers = open.filter(({ isBusy }) => isBusy).length
    const holding = { held: this.#heldBytes, busyBuffers, starved: this.#starved }
    const idle = open.filter((buffer) => !this.#fetching.has(buffer) && !this.#search.holds(buffer))
    for (const [broker, buffers] of Map.groupBy(idle, (buffer) => this.#replicas.sourceOf(buffer))) {
      if (!broker) for (const buffer of buffers) this.#failed(buffer, leaderless(buffer))
      if (!broker || this.#busyBrokers.has(broker.nodeId)) continue
      const { admitted, full = [] } = Object.groupBy(buffers, ({ bytes }) =>
        this.#budget.admits(bytes, holding) ? 'admitted' : 'full',
      )
      if (admitted) inBackground(this.#fetch(broker, admitted, this.#request(admitted, busyBuffers, waitBeside(full))))
    }
  }

  #request(buffers: FetchBuffer[], busyBuffers: number, wait: number): Request<FetchResponse> {
    const maxBytes = this.#budget.partitionBytes(busyBuffers, this.#batchBytes * BATCH_HEADROOM)
    const wanted = buffers.map(({ topic, topicId, partition, next }) => ({
      topicId,
      partition,
      leaderEpoch: this.#cluster.topic(topic)?.leaders[partition]?.epoch ?? -1,
      from: next,
      maxBytes,
    }))
    return fetchRequest(wanted, wait, this.#budget.answerBytes(this.#cluster.brokers.length), this.#replicas.rack)
  }

  async #fetch(broker: Broker, buffers: FetchBuffer[], outgoing: Request<FetchResponse>): Promise<void> {
    const followed = new Set(buffers.filter((buffer) => this.#cluster.leaderOf(buffer)?.nodeId !== broker.nodeId))
    this.#busyBrokers.add(broker.nodeId)
    for (const buffer of buffers) this.#fetching.add(buffer)
    try {
      const response = await this.#connections.send(broker, outgoing)
      check(response.errorCode, { action: 'fetch records' })
      this.#distribute(response, buffers, followed)
    } catch (error) {
      const fault = asFault(error)
      for (const buffer of buffers) {
        if (followed.has(buffer)) this.#replicas.failed(buffer)
        else this.#failed(buffer, fault)
      }
    }
    this.#busyBrokers.delete(broker.nodeId)
    for (const buffer of buffers) this.#fetching.delete(buffer)
    this.#schedule()
  }

  #distribute({ partitions, body }: FetchResponse, buffers: FetchBuffer[], followed: Set<FetchBuffer>): void {
    const asked = new Map(buffers.map((buffer) => [`${buffer.topicId}/${buffer.partition}`, buffer]))
    let largest = 0
    for (const answer of partitions) {
      const buffer = asked.get(`${answer.topicId}/${answer.partition}`)
      if (!buffer || !this.#buffers.has(buffer)) continue
      const isFirst = buffer.lastStableOffset < 0
      // Only the leader can tell that records are gone. A follower may just be behind.
      if (followed.has(buffer) && (answer.errorCode !== 0 || answer.divergence)) this.#replicas.failed(buffer)
      else if (this.#accept(buffer, answer)) largest = Math.max(largest, this.#fill(buffer, answer))
      if (buffer.end || isFirst) this.#arrived()
    }
    if (largest > 0) this.#batchBytes = largest
    this.#pool.give(body)
  }

  /**
   * Gives the size of the largest batch. The records are copied out of the answer: a slow buffer would otherwise keep
   * whole answers alive for the few bytes that it has in each, and leave no budget to the others.
   */
  #fill(buffer: FetchBuffer, { records, aborted }: FetchedPartition): number {
    const { length } = records
    if (length === 0) return 0
    const copy = this.#pool.take(length).subarray(0, length)
    copy.set(records)
    const batches = this.#split(buffer, copy, aborted)
    this.#heldBytes += length
    buffer.push(batches, length, () => {
      this.#heldBytes -= length
      this.#pool.give(copy)
      this.#schedule()
    })
    if (batches.length === 0) return 0
    this.#buffers.delete(buffer)
    this.#buffers.add(buffer)
    this.#starved = false
    this.#arrived()
    return batches.reduce((largest, { bytes }) => Math.max(largest, bytes?.length ?? 0), 0)
  }

  /** Whether the answer may have records. */
  #accept(buffer: FetchBuffer, answer: FetchedPartition): boolean {
    const code = errorName(answer.errorCode)
    if (code === 'OFFSET_OUT_OF_RANGE') buffer.end = { kind: 'out-of-range' }
    else if (code !== 'NONE') {
      const attempt = { action: `read ${nameOf(buffer)}`, topic: { name: buffer.topic, operation: 'Read' } }
      this.#failed(buffer, new BrokerError(code, attempt))
      return false
    } else if (answer.divergence) buffer.end = { kind: 'truncated', to: answer.divergence }
    this.#problems.clear(buffer)
    this.#search.succeeded(buffer)
    if (buffer.end) return false
    buffer.lastStableOffset = answer.lastStableOffset
    if (answer.preferredReplica >= 0 && !this.#replicas.recommended(buffer, answer.preferredReplica)) {
      this.#replicas.failed(buffer)
      this.#search.failed(buffer)
    }
    return true
  }

  #split(buffer: FetchBuffer, records: Buffer, aborted: AbortedTransaction[]): StoredBatch[] {
    const batches: StoredBatch[] = []
    try {
      for (const batch of splitBatches(records, aborted)) batches.push(batch)
      if (batches.length > 0) this.#corruptions.delete(buffer)
    } catch (error) {
      const fault = asFault(error)
      const tries = (this.#corruptions.get(buffer) ?? 0) + 1
      this.#corruptions.set(buffer, tries)
      if (tries >= CORRUPT_TRIES || fault.reason === 'LimitExceeded') buffer.end = { kind: 'unreadable', fault }
    }
    return batches
  }

  #failed(buffer: FetchBuffer, fault: ReportedError): void {
    if (!this.#buffers.has(buffer)) return
    if (this.#cluster.topic(buffer.topic)?.id === buffer.topicId) {
      this.#problems.report(buffer, fault)
      this.#search.failed(buffer)
    } else {
      buffer.end = { kind: 'recreated' }
      this.#arrived()
    }
  }
}

/**
 * How long a broker may wait for records. Buffers that were left out as full cannot fetch meanwhile, so the wait is a
 * small part of the time for which their records have lasted so far.
 */
function waitBeside(full: FetchBuffer[]): number {
  const now = performance.now()
  return Math.ceil(full.reduce((wait, { filledAt }) => Math.min(wait, (now - filledAt) / 4 + 1), LONG_POLL))
}
