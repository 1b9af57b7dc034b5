import { envelopeOf, type RecordView } from '../record/record-view.ts'
import { ReportedError } from '../support/errors.ts'
import { BufferPool } from '../record/buffer-pool.ts'
import { leaderless, type Broker, type Cluster, type Topic } from './cluster.ts'
import { fetchRequest } from './fetch/fetch-request.ts'
import { EARLIEST, LATEST, listOffsets, READ_UNCOMMITTED } from './list-offsets.ts'
import { keyOf, type TopicPartition } from '../record/partitions.ts'
import { produceRequest } from './produce/produce-request.ts'
import { BatchBuilder } from '../record/batch-builder.ts'
import { RecordReader } from '../record/record-reader.ts'
import { splitBatches } from '../record/split-batches.ts'
import { BrokerError, check, type Attempt } from './wire/errors.ts'

const FETCH_BYTES = 1024 * 1024
const BATCH_BYTES = 512 * 1024
/** How long a read waits for an open transaction to end before it reports that, in milliseconds. */
const TRANSACTION_WAIT = 10_000

export interface RawRecord {
  key: string | Buffer
  value: string | Buffer | null
}

/**
 * Reads and writes one partition of the job's own, with plain requests. It needs no producer id, so it stays out of
 * the job's transactions and does not keep its producer from going idle. A retry can repeat a record.
 */
export class PartitionLog {
  readonly #cluster: Cluster
  readonly #place: TopicPartition

  constructor(cluster: Cluster, place: TopicPartition) {
    this.#cluster = cluster
    this.#place = place
  }

  /**
   * Visits the committed records from one offset up to another. `between` is called after each fetch.
   * A visitor must copy the bytes that it keeps, because the next compressed batch overwrites them.
   */
  async scan(
    from: number,
    until: number,
    visit: (record: RecordView) => void,
    between?: () => Promise<void> | void,
  ): Promise<void> {
    const attempt = this.#attempt('Read')
    const located = from < until && (await this.#locate(attempt))
    for (let next = from, movedAt = performance.now(); located && next < until;) {
      const wanted = {
        topicId: located.topic.id,
        partition: this.#place.partition,
        leaderEpoch: -1,
        from: { offset: next, epoch: -1 },
        maxBytes: FETCH_BYTES,
      }
      const response = await this.#cluster.control.send(located.leader, fetchRequest([wanted], 100, FETCH_BYTES))
      check(response.errorCode, attempt)
      for (const { errorCode, records, aborted } of response.partitions) {
        check(errorCode, attempt)
        for (const { bytes, nextOffset } of splitBatches(records, aborted)) {
          if (bytes) visitBatch(bytes, next, until, visit)
          ;[next, movedAt] = [nextOffset, performance.now()]
        }
      }
      await between?.()
      if (performance.now() - movedAt > TRANSACTION_WAIT) {
        throw new ReportedError('GroupUnavailable', `A transaction is still open in topic ${this.#place.topic}.`)
      }
    }
  }

  /**
   * Visits all that is committed. It reads up to the high watermark, and so waits for open transactions: the last
   * writer's commit may be decided, and not yet marked in this partition.
   */
  async scanAll(visit: (record: RecordView) => void, between?: () => Promise<void> | void): Promise<void> {
    const [from, until] = await Promise.all([
      listOffsets(this.#cluster, [this.#place], EARLIEST),
      listOffsets(this.#cluster, [this.#place], LATEST, READ_UNCOMMITTED),
    ])
    const key = keyOf(this.#place)
    await this.scan(from.get(key) ?? 0, until.get(key) ?? 0, visit, between)
  }

  async append(records: RawRecord[]): Promise<void> {
    if (records.length === 0) return
    const attempt = this.#attempt('Write')
    const { leader } = await this.#locate(attempt)
    const options = { transactionalId: null, acks: -1, timeout: this.#cluster.access.requestTimeout }
    for (const bytes of batchesOf(records)) {
      const { responses } = await this.#cluster.control.send(
        leader,
        produceRequest([{ ...this.#place, bytes }], options),
      )
      for (const { errorCode } of responses.flatMap(({ partitionResponses }) => partitionResponses))
        check(errorCode, attempt)
    }
  }

  async #locate(attempt: Attempt): Promise<{ leader: Broker; topic: Topic }> {
    const name = this.#place.topic
    const topic = (await this.#cluster.describe([name])).get(name) ?? 'UNKNOWN_TOPIC_OR_PARTITION'
    if (typeof topic === 'string') throw new BrokerError(topic, attempt)
    const leader = this.#cluster.leaderOf(this.#place)
    if (!leader) throw leaderless(this.#place)
    return { leader, topic }
  }

  #attempt(operation: 'Read' | 'Write'): Attempt {
    const name = this.#place.topic
    return { action: `${operation.toLowerCase()} topic ${name}`, topic: { name, operation } }
  }
}

function visitBatch(batch: Buffer, from: number, until: number, visit: (record: RecordView) => void): void {
  for (const reader = new RecordReader(batch, false); reader.next();) {
    if (reader.offset >= from && reader.offset < until) visit(reader)
  }
}

function* batchesOf(records: RawRecord[]): Generator<Buffer> {
  const pool = new BufferPool()
  let builder: BatchBuilder | undefined
  for (const [index, { key, value }] of records.entries()) {
    builder ??= new BatchBuilder(pool, 0)
    builder.append(envelopeOf(Buffer.from(key), Date.now()), value, value === null ? -1 : Buffer.byteLength(value))
    if (builder.size < BATCH_BYTES && index < records.length - 1) continue
    yield builder.seal(0, { producerId: -1n, epoch: -1, sequence: -1, transactional: false })
    builder = undefined
  }
}

/** For a topic whose keys and values are text. The value of a tombstone is null. */
export function textOf({ bytes, keyStart, keyLength, valueStart, valueLength }: RecordView): {
  key: string
  value: string | null
} {
  const value = valueLength < 0 ? null : bytes.toString('utf8', valueStart, valueStart + valueLength)
  return { key: bytes.toString('utf8', keyStart, keyStart + keyLength), value }
}
