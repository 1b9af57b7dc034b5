import type { ShuffleWriter } from '../contracts/shuffle.ts'
import type { Shuffle } from '../contracts/topology.ts'
import type { Destination } from '../kafka/produce/destination.ts'
import type { SharedProducer } from '../kafka/produce/shared-producer.ts'
import { aloneSize, MAX_RECORD_PREFIX, type Envelope } from '../record/batch-builder.ts'
import { MAX_RECORD_BYTES } from '../record/limits.ts'
import { partitionFor } from '../record/murmur2.ts'
import { envelopeOf } from '../record/record-view.ts'

/** Writes to a shuffle topic through the job's producer, and so in its transaction if it has one. */
export class KafkaShuffleWriter implements ShuffleWriter {
  readonly #shuffle: Shuffle
  readonly #producer: SharedProducer
  readonly #partitions: () => number
  #destination: Destination | undefined
  #turn = Math.floor(Math.random() * 2 ** 20)

  /** `partitions` comes from the checkpoint, so that a key stays where its state is if the topic is given more. */
  constructor(shuffle: Shuffle, producer: SharedProducer, partitions: () => number) {
    this.#shuffle = shuffle
    this.#producer = producer
    this.#partitions = partitions
  }

  get full(): boolean {
    return this.#producer.active?.full ?? false
  }

  get maxRecordBytes(): number {
    return Math.min(MAX_RECORD_BYTES, (this.#destination?.maxBytes ?? Infinity) - aloneSize(0) - MAX_RECORD_PREFIX)
  }

  /** Does not retry; the caller does. */
  async open(): Promise<void> {
    this.#destination = await this.#producer.lookUp(this.#shuffle.topic)
  }

  check(record: Envelope, tail: number): void {
    this.#destination?.check(tail, record.keyLength, record.timestamp, Date.now())
  }

  write(record: Envelope, value: string | Buffer, valueLength: number, from: number): void {
    const place = { destination: this.#destination as Destination, partition: this.#partitionOf(record, from) }
    this.#producer.append(place, record, value, valueLength)
  }

  broadcast(messages: string): void {
    const record = envelopeOf(Buffer.from(messages), Date.now())
    for (let partition = this.#partitions() - 1; partition >= 0; partition--) {
      this.#producer.append({ destination: this.#destination as Destination, partition }, record, null, -1)
    }
  }

  #partitionOf({ keySource, keyStart, keyLength }: Envelope, from: number): number {
    const [{ kind }, count] = [this.#shuffle.step, this.#partitions()]
    if (kind === 'repartition') return (this.#turn = (this.#turn + 1) % count)
    // One partition for each task, so that the sink gets a task's output in the order in which it was written.
    return kind === 'relay' ? from % count : partitionFor(keySource, keyStart, keyLength, count)
  }
}
