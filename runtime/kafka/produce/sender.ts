import type { produceV9 } from '@platformatic/kafka'
import { AbortBatchError, type ReportedError } from '../../support/errors.ts'
import type { Problems } from '../../support/problems.ts'
import { inBackground } from '../../support/waiting.ts'
import { leaderless, type Broker, type Cluster } from '../cluster.ts'
import { LeaderSearch } from '../leader-search.ts'
import { keyOf, nameOf } from '../../record/partitions.ts'
import type { Stamp } from '../../record/batch-builder.ts'
import { asFault, BrokerError, errorName } from '../wire/errors.ts'
import type { ConnectionPool } from '../wire/connection-pool.ts'
import type { PartitionQueue, QueuedBatch } from './partition-queue.ts'
import { produceRequest } from './produce-request.ts'
import { SESSION_ENDED } from './session.ts'

const MAX_REQUESTS_PER_BROKER = 2
const MAX_REQUEST_BYTES = 8 * 1024 * 1024

export interface SenderOptions {
  acks: number
  codec: number
  transactionalId: string | null
}

export interface SenderEvents {
  acknowledged(queue: PartitionQueue, batch: QueuedBatch): void
  /** More can be sent. */
  freed(): void
  /** Sending a batch again would not help. */
  refused(error: AbortBatchError): void
}

interface Sent {
  queue: PartitionQueue
  batch: QueuedBatch
}

/** Takes the first batch of each queue to its leader, until that partition's own answer says that it is stored. */
export class Sender {
  readonly connections: ConnectionPool
  lastFault: ReportedError | undefined
  readonly #cluster: Cluster
  readonly #problems: Problems
  readonly #options: SenderOptions
  readonly #events: SenderEvents
  readonly #life = new AbortController()
  readonly #search: LeaderSearch<PartitionQueue>
  readonly #requests = new Map<number, number>()
  readonly #failing = new Set<PartitionQueue>()
  readonly #topicIds = new Map<string, string>()

  constructor(cluster: Cluster, problems: Problems, options: SenderOptions, events: SenderEvents) {
    this.#cluster = cluster
    this.#problems = problems
    this.#options = options
    this.#events = events
    this.connections = cluster.connectionPool({ clientId: 'weir-producer' })
    this.#search = new LeaderSearch(cluster, this.#life.signal, () => events.freed())
  }

  send(queues: PartitionQueue[], writer: Omit<Stamp, 'sequence'>): void {
    const free = queues.filter((queue) => !queue.sending && !this.#search.holds(queue))
    for (const [leader, led] of Map.groupBy(free, (queue) => this.#cluster.leaderOf(queue))) {
      if (!leader) for (const queue of led) this.#failed(queue, leaderless(queue))
      else if ((this.#requests.get(leader.nodeId) ?? 0) < MAX_REQUESTS_PER_BROKER) {
        inBackground(this.#request(leader, led, writer))
      }
    }
  }

  close(): void {
    this.#life.abort()
    this.connections.close()
    for (const queue of this.#failing) this.#problems.clear(queue)
  }

  async #request(leader: Broker, queues: PartitionQueue[], writer: Omit<Stamp, 'sequence'>): Promise<void> {
    const { acks, codec, transactionalId } = this.#options
    const sent = new Map<string, Sent>()
    const batches = []
    let size = 0
    for (const queue of queues) {
      const [batch] = queue.batches
      if (!batch || size > MAX_REQUEST_BYTES) continue
      const bytes = queue.seal(batch, codec, writer)
      size += bytes.length
      queue.sending = true
      sent.set(keyOf(queue), { queue, batch })
      batches.push({ topic: queue.topic, partition: queue.partition, bytes })
      if (!this.#topicIds.has(queue.topic)) this.#topicIds.set(queue.topic, queue.destination.id)
    }
    const timeout = this.#cluster.access.requestTimeout
    this.#count(leader, 1)
    const outcome = await this.connections
      .send(leader, produceRequest(batches, { transactionalId, acks, timeout }))
      .catch(asFault)
    if (this.#life.signal.aborted) return
    this.#count(leader, -1)
    for (const { queue } of sent.values()) queue.sending = false
    if (outcome instanceof Error) for (const { queue } of sent.values()) this.#failed(queue, outcome)
    else this.#settle(outcome, sent)
    this.#events.freed()
  }

  #count({ nodeId }: Broker, change: number): void {
    this.#requests.set(nodeId, (this.#requests.get(nodeId) ?? 0) + change)
  }

  #settle({ responses }: produceV9.ProduceResponse, sent: Map<string, Sent>): void {
    for (const { name, partitionResponses } of responses) {
      for (const answer of partitionResponses) {
        const entry = sent.get(keyOf({ topic: name, partition: answer.index }))
        if (entry) this.#judge(entry, answer)
      }
    }
  }

  #judge({ queue, batch }: Sent, answer: produceV9.ProduceResponsePartition): void {
    const code = errorName(answer.errorCode)
    if (code === 'NONE' || code === 'DUPLICATE_SEQUENCE_NUMBER') {
      if (this.#failing.delete(queue)) this.#problems.clear(queue)
      this.#search.succeeded(queue)
      return this.#events.acknowledged(queue, batch)
    }
    const attempt = {
      action: `write to ${nameOf(queue)}`,
      topic: { name: queue.topic, operation: 'Write' },
      transactionalId: this.#options.transactionalId ?? undefined,
    }
    const error = new BrokerError(code, attempt, answer.recordErrors[0]?.batchIndexErrorMessage)
    const tooLarge = code === 'MESSAGE_TOO_LARGE' || code === 'RECORD_LIST_TOO_LARGE'
    if (tooLarge) queue.destination.refusedAt(batch.builder.size, batch.builder.count)
    if (tooLarge || SESSION_ENDED.includes(code)) this.#events.refused(new AbortBatchError(error.problem))
    else this.#failed(queue, error)
  }

  #failed(queue: PartitionQueue, fault: ReportedError): void {
    if (this.#life.signal.aborted) return
    const knownId = this.#topicIds.get(queue.topic)
    if (knownId && knownId !== this.#cluster.topic(queue.topic)?.id) {
      // A topic that was made again may have fewer partitions than the batches were made for.
      this.#events.refused(
        new AbortBatchError({ reason: 'SinkUnavailable', message: `Topic ${queue.topic} was made again.` }),
      )
      return
    }
    this.lastFault = fault
    this.#failing.add(queue)
    this.#problems.report(queue, fault)
    this.#search.failed(queue)
  }
}
