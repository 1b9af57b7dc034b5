import { BufferPool } from './buffer-pool.ts'
import { leaderless, type Broker, type Cluster, type Topic } from './cluster.ts'
import { fetchRequest } from './fetch/fetch-request.ts'
import type { TopicPartition } from './partitions.ts'
import { produceRequest } from './produce/produce-request.ts'
import { BatchBuilder } from './records/batch-builder.ts'
import { RecordReader } from './records/record-reader.ts'
import { splitBatches } from './records/split-batches.ts'
import { BrokerError, check, type Attempt } from './wire/errors.ts'

const FETCH_BYTES = 1024 * 1024
const BATCH_BYTES = 512 * 1024
const NO_HEADERS = Buffer.of(0)

export interface TextRecord {
  key: string
  value: string | null
}

/**
 * Reads and writes a little text in one partition, with plain requests. It needs no producer id, so it stays out of
 * the job's transactions and does not keep its producer from going idle. A retry can repeat a record.
 */
export class SmallLog {
  readonly #cluster: Cluster
  readonly #place: TopicPartition

  constructor(cluster: Cluster, place: TopicPartition) {
    this.#cluster = cluster
    this.#place = place
  }

  /** The records that one fetch gives from this offset on, and the offset after them. */
  async read(from: number): Promise<{ records: (TextRecord & { offset: number })[]; next: number }> {
    const attempt = this.#attempt('Read')
    const { leader, topic } = await this.#locate(attempt)
    const wanted = {
      topicId: topic.id,
      partition: this.#place.partition,
      leaderEpoch: -1,
      from: { offset: from, epoch: -1 },
      maxBytes: FETCH_BYTES,
    }
    const response = await this.#cluster.control.send(leader, fetchRequest([wanted], 100, FETCH_BYTES))
    check(response.errorCode, attempt)
    const records = []
    let next = from
    for (const { errorCode, records: bytes, aborted } of response.partitions) {
      check(errorCode, attempt)
      for (const batch of splitBatches(bytes, aborted)) {
        if (batch.bytes) records.push(...textOf(batch.bytes))
        next = batch.nextOffset
      }
    }
    return { records: records.filter(({ offset }) => offset >= from), next }
  }

  async append(records: TextRecord[]): Promise<void> {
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

function* textOf(batch: Buffer): Generator<TextRecord & { offset: number }> {
  for (const reader = new RecordReader(batch, false); reader.next();) {
    const { bytes, offset, keyStart, keyLength, valueStart, valueLength } = reader
    const value = valueLength < 0 ? null : bytes.toString('utf8', valueStart, valueStart + valueLength)
    yield { offset, key: bytes.toString('utf8', keyStart, keyStart + keyLength), value }
  }
}

function* batchesOf(records: TextRecord[]): Generator<Buffer> {
  const pool = new BufferPool()
  let builder: BatchBuilder | undefined
  for (const [index, { key, value }] of records.entries()) {
    const keySource = Buffer.from(key)
    const envelope = {
      timestamp: Date.now(),
      keySource,
      keyStart: 0,
      keyLength: keySource.length,
      headerSource: NO_HEADERS,
      headersStart: 0,
      headersEnd: 1,
    }
    builder ??= new BatchBuilder(pool, 0)
    builder.append(envelope, value, value === null ? -1 : Buffer.byteLength(value))
    if (builder.size < BATCH_BYTES && index < records.length - 1) continue
    yield builder.seal(0, { producerId: -1n, epoch: -1, sequence: -1, transactional: false })
    builder = undefined
  }
}
