import type { BufferPool } from '../../record/buffer-pool.ts'
import type { TopicPartition } from '../../record/partitions.ts'
import { BatchBuilder, MAX_RECORD_PREFIX, type Stamp } from '../../record/batch-builder.ts'
import type { Destination } from './destination.ts'

export interface QueuedBatch {
  builder: BatchBuilder
  createdAt: number
  /**
   * When the producer was first free to send it, at the front of its queue or not. The delivery timeout runs from here.
   */
  dispatchedAt?: number
  /** What it counts for in the producer's budget. */
  weight: number
  /** Set at the first send. A retry sends these same bytes, sequence and all, so the broker can tell a repeat. */
  bytes?: Buffer
}

export const nextSequence = (sequence: number, count: number): number => (sequence + count) % 2 ** 31

/**
 * The unacknowledged batches of one output partition. Only the first is ever on its way, so that no failure or retry
 * can let a later one overtake it; the next fills up meanwhile.
 */
export class PartitionQueue implements TopicPartition {
  readonly destination: Destination
  readonly topic: string
  readonly partition: number
  readonly batches: QueuedBatch[] = []
  sending = false
  readonly #pool: BufferPool
  readonly #opened: (queue: PartitionQueue) => void
  #open: QueuedBatch | undefined
  #sequence = 0
  #lastSize = 0

  constructor(destination: Destination, partition: number, pool: BufferPool, opened: (queue: PartitionQueue) => void) {
    this.destination = destination
    this.topic = destination.name
    this.partition = partition
    this.#pool = pool
    this.#opened = opened
  }

  /** The batch to append a record with this tail to. It is charged `weight`. */
  batchFor(tail: number, weight: number): BatchBuilder {
    let open = this.#open
    if (!open || open.builder.size + MAX_RECORD_PREFIX + tail > this.destination.batchBytes) {
      const expected = Math.min(open?.builder.size ?? this.#lastSize, this.destination.batchBytes)
      open = this.#open = { builder: new BatchBuilder(this.#pool, expected), createdAt: performance.now(), weight: 0 }
      this.batches.push(open)
      this.#opened(this)
    }
    open.weight += weight
    return open.builder
  }

  /** Starts the delivery timeout of the batches that are new. */
  dispatched(now: number): void {
    for (const batch of this.batches) batch.dispatchedAt ??= now
  }

  /** The bytes of a batch that has reached the front. */
  seal(batch: QueuedBatch, codec: number, writer: Omit<Stamp, 'sequence'>): Buffer {
    if (batch.bytes) return batch.bytes
    if (batch === this.#open) this.#open = undefined
    this.#lastSize = batch.builder.size
    batch.bytes = batch.builder.seal(codec, { ...writer, sequence: writer.producerId < 0n ? -1 : this.#sequence })
    this.#sequence = nextSequence(this.#sequence, batch.builder.count)
    return batch.bytes
  }
}
