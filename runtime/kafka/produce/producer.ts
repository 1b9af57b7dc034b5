import { initProducerIdV4 } from '@platformatic/kafka'
import { AbortBatchError } from '../../support/errors.ts'
import type { Problems } from '../../support/problems.ts'
import { abortable, answerTimeout, Wakeup, inBackground, TIME_TO_READ } from '../../support/waiting.ts'
import { BufferPool } from '../../record/buffer-pool.ts'
import type { Cluster } from '../cluster.ts'
import type { BatchBuilder } from '../../record/batch-builder.ts'
import { codecNumber, type Compression } from '../../record/compression.ts'
import { partitionFor } from '../../record/murmur2.ts'
import { check } from '../wire/errors.ts'
import { request } from '../wire/request.ts'
import type { Destination } from './destination.ts'
import { PartitionQueue, type QueuedBatch } from './partition-queue.ts'
import { Sender } from './sender.ts'
import { TransactionSession, type ProducerIdentity, type Transactional } from './session.ts'

/** Processing pauses while this much is unacknowledged. */
const MAX_BUFFERED_BYTES = 8 * 1024 * 1024
/** About what a record takes in a batch beside its tail. */
const RECORD_OVERHEAD = 8
const ANONYMOUS: ProducerIdentity = { producerId: -1n, epoch: -1 }

export interface ProducerOptions {
  acks: 'All' | 'Leader'
  compression: Compression
  linger: number
  deliveryTimeout: number
  transactional?: Transactional
  /** Told the size of each record batch that a broker has acknowledged. */
  stored?: (bytes: number) => void
}

/**
 * One producer id and its connections. It is never repaired: after a failure it is closed, and the work since the
 * last commit is done again with a new one.
 */
export class Producer {
  readonly transaction: TransactionSession | undefined
  failure: AbortBatchError | undefined
  readonly #cluster: Cluster
  readonly #options: ProducerOptions
  readonly #problems: Problems
  readonly #wake: () => void
  readonly #sender: Sender
  readonly #pool = new BufferPool()
  readonly #life = new AbortController()
  readonly #progress = new Wakeup()
  readonly #queues = new Map<Destination, PartitionQueue[]>()
  readonly #unsettled = new Set<PartitionQueue>()
  #identity: ProducerIdentity | undefined
  #identifying: Promise<ProducerIdentity> | undefined
  #buffered = 0
  #preparing = false
  #flushing = false
  #lingerTimer: NodeJS.Timeout | undefined
  #cancelDeliveryTimeout: (() => void) | undefined

  /** `wake` is called when there is room again, and on a failure. */
  constructor(cluster: Cluster, options: ProducerOptions, problems: Problems, wake: () => void) {
    this.#cluster = cluster
    this.#options = options
    this.#problems = problems
    this.#wake = wake
    const { transactional, acks, compression } = options
    this.transaction = transactional && new TransactionSession(cluster, transactional, problems)
    const sending = {
      acks: acks === 'All' ? -1 : 1,
      codec: codecNumber(compression),
      transactionalId: transactional?.id ?? null,
    }
    this.#sender = new Sender(cluster, problems, sending, {
      acknowledged: (queue, batch) => this.#acknowledged(queue, batch),
      freed: () => this.dispatch(),
      refused: (redo) => this.#fail(redo),
    })
  }

  get full(): boolean {
    return this.#buffered >= MAX_BUFFERED_BYTES
  }

  get connections(): number {
    return this.#sender.connections.openConnections
  }

  /** The batch that a record with this key and tail is to be appended to, at once. Null keys take turns. */
  batchFor(destination: Destination, key: Buffer, keyStart: number, keyLength: number, tail: number): BatchBuilder {
    const { partitions } = destination
    const partition = keyLength < 0 ? destination.nextTurn() : partitionFor(key, keyStart, keyLength, partitions)
    return this.batchIn(destination, partition, tail)
  }

  batchIn(destination: Destination, partition: number, tail: number): BatchBuilder {
    const queue = this.#queues.get(destination)?.[partition] ?? this.#addQueue(destination, partition)
    this.#buffered += tail + RECORD_OVERHEAD
    return queue.batchFor(tail, tail + RECORD_OVERHEAD)
  }

  /** Sends the batches that have lingered long enough, and arranges for the others. */
  dispatch(): void {
    if (this.#life.signal.aborted || this.#unsettled.size === 0) return
    const now = performance.now()
    const linger = this.#flushing || this.full ? 0 : this.#options.linger
    const ripe: PartitionQueue[] = []
    let oldestLingering = Infinity
    for (const queue of this.#unsettled) {
      queue.dispatched(now)
      const createdAt = queue.batches[0]?.createdAt ?? now
      if (queue.batches.length > 1 || now - createdAt >= linger) ripe.push(queue)
      else oldestLingering = Math.min(oldestLingering, createdAt)
    }
    if (oldestLingering < Infinity) this.#dispatchIn(oldestLingering + linger - now)
    this.#watchDelivery()
    const admitted = this.#identity ? ripe.filter((queue) => this.transaction?.includes(queue) ?? true) : []
    if (admitted.length < ripe.length && !this.#preparing) inBackground(this.#prepare())
    if (this.#identity) this.#sender.send(admitted, { ...this.#identity, transactional: !!this.transaction })
  }

  /** Resolves when everything appended is acknowledged. Nothing may be appended meanwhile. */
  async flush(signal: AbortSignal): Promise<void> {
    this.#flushing = true
    try {
      this.dispatch()
      while (!this.failure && this.#unsettled.size > 0) await abortable(this.#progress.wait(), signal)
      if (this.failure) throw this.failure
    } finally {
      this.#flushing = false
    }
  }

  /** Gets the producer id, once. For a transactional id, this aborts what an earlier producer left open. */
  identify(): Promise<ProducerIdentity> {
    this.#identifying ??= this.#problems.retry(this.#life.signal, async () => {
      return (this.#identity = await (this.transaction?.identify() ?? this.#idempotentIdentity()))
    })
    return this.#identifying
  }

  close(): void {
    this.#life.abort()
    this.#sender.close()
    clearTimeout(this.#lingerTimer)
    this.#cancelDeliveryTimeout?.()
  }

  async #idempotentIdentity(): Promise<ProducerIdentity> {
    // Brokers keep no sequence for a write that only the leader acknowledges.
    if (this.#options.acks === 'Leader') return ANONYMOUS
    const response = await this.#cluster.askAny(request(initProducerIdV4, null, 0, -1n, -1))
    const name = this.#queues.keys().next().value?.name ?? ''
    check(response.errorCode, { action: 'get a producer id', topic: { name, operation: 'Write' } })
    return { producerId: response.producerId, epoch: response.producerEpoch }
  }

  async #prepare(): Promise<void> {
    this.#preparing = true
    try {
      const identity = await this.identify()
      const { transaction } = this
      const joining = [...this.#unsettled].filter((queue) => !transaction?.includes(queue))
      await transaction?.enlist(joining, identity, this.#life.signal)
    } catch (error) {
      if (!(error instanceof AbortBatchError)) throw error
      this.#fail(error)
    }
    this.#preparing = false
    this.dispatch()
  }

  #addQueue(destination: Destination, partition: number): PartitionQueue {
    const queues = this.#queues.get(destination) ?? []
    this.#queues.set(destination, queues)
    return (queues[partition] = new PartitionQueue(destination, partition, this.#pool, (queue) =>
      this.#unsettled.add(queue),
    ))
  }

  #acknowledged(queue: PartitionQueue, batch: QueuedBatch): void {
    const wasFull = this.full
    queue.batches.shift()
    this.#options.stored?.(batch.bytes?.length ?? 0)
    batch.builder.release()
    this.#buffered -= batch.weight
    // Going to the back keeps one busy partition from filling every request.
    this.#unsettled.delete(queue)
    if (queue.batches.length > 0) this.#unsettled.add(queue)
    this.#progress.wake()
    if (wasFull) this.#wake()
  }

  #dispatchIn(milliseconds: number): void {
    this.#lingerTimer ??= setTimeout(() => {
      this.#lingerTimer = undefined
      this.dispatch()
    }, Math.ceil(milliseconds))
  }

  #watchDelivery(): void {
    const { deliveryTimeout } = this.#options
    if (deliveryTimeout === Infinity || this.#cancelDeliveryTimeout || this.#unsettled.size === 0) return
    const oldest = [...this.#unsettled].reduce(
      (least, { batches }) => Math.min(least, batches[0]?.dispatchedAt ?? least),
      Infinity,
    )
    const left = oldest + this.#options.linger + deliveryTimeout - performance.now()
    if (left <= 0) {
      const message = `Output was not acknowledged within sink.kafka.deliveryTimeout. ${this.#sender.lastFault?.message ?? ''}`
      return this.#fail(new AbortBatchError({ reason: 'SinkUnavailable', message: message.trim() }))
    }
    if (left === Infinity) return
    this.#cancelDeliveryTimeout = answerTimeout(left, TIME_TO_READ, () => {
      this.#cancelDeliveryTimeout = undefined
      this.#watchDelivery()
    })
  }

  #fail(redo: AbortBatchError): void {
    this.failure ??= redo
    this.close()
    this.#progress.wake()
    this.#wake()
  }
}
