import { MAX_BATCH_BYTES } from '../record/limits.ts'
import type { TopicPartition } from '../record/partitions.ts'
import type { Destination } from '../kafka/produce/destination.ts'
import type { SharedProducer } from '../kafka/produce/shared-producer.ts'
import { tailSize, type Envelope } from '../record/batch-builder.ts'
import { appendHeaders } from '../record/headers.ts'
import { DEFAULT_COUNT, ensureTopic } from '../kafka/topic-admin.ts'
import type { RecordView } from '../record/record-view.ts'
import type { Problems } from '../support/problems.ts'

/** A record may have failed for its size, so the topic takes anything that Weir can read, and the added headers. */
const SETTINGS = { 'max.message.bytes': String(MAX_BATCH_BYTES + 64 * 1024) }

/** Keeps failed records in a topic, through the job's own producer and so as part of the same commit. */
export class DeadLetters {
  readonly #producer: SharedProducer
  readonly #topic: string
  readonly #job: string
  #destination: Destination | undefined

  constructor(producer: SharedProducer, topic: string, job: string) {
    this.#producer = producer
    this.#topic = topic
    this.#job = job
  }

  async open(problems: Problems, signal: AbortSignal): Promise<void> {
    this.#destination = await problems.retry(signal, async () => {
      await ensureTopic(this.#producer.cluster, this.#topic, DEFAULT_COUNT, SETTINGS)
      return this.#producer.lookUp(this.#topic)
    })
  }

  /** Gives the function that writes the record's dead letter. Throws if the topic would not accept it. */
  prepare(origin: TopicPartition, record: RecordView, error: string): () => void {
    const destination = this.#destination as Destination
    const { bytes, keyStart, keyLength, valueLength } = record
    const added = Object.entries({
      'weir.job': this.#job,
      'weir.source.topic': origin.topic,
      'weir.source.partition': origin.partition,
      'weir.source.offset': record.offset,
      'weir.source.timestamp': record.timestamp,
      ...(record.file && {
        'weir.source.file': record.file.name,
        'weir.source.line': record.offset + record.file.lineShift,
      }),
      'weir.error': error,
    }).map(([name, value]) => ({ name, value: Buffer.from(String(value)) }))
    const headerSource = appendHeaders(bytes.subarray(record.headersStart, record.end), added)
    // A dead letter gets the present time. With an old record's timestamp, retention could delete it at once.
    const timestamp = Date.now()
    const letter: Envelope = {
      timestamp,
      keySource: bytes,
      keyStart,
      keyLength,
      headerSource,
      headersStart: 0,
      headersEnd: headerSource.length,
    }
    const tail = tailSize(letter, valueLength)
    destination.check(tail, keyLength, timestamp, timestamp)
    const value = valueLength < 0 ? null : bytes.subarray(record.valueStart, record.headersStart)
    return () =>
      this.#producer.use().batchFor(destination, bytes, keyStart, keyLength, tail).append(letter, value, valueLength)
  }
}
