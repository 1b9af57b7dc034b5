import { inMiB, MAX_RECORD_BYTES } from '../record/limits.ts'
import type { Destination } from '../kafka/produce/destination.ts'
import type { SharedProducer } from '../kafka/produce/shared-producer.ts'
import { tailSize, type EncodedValue, type Envelope } from '../record/batch-builder.ts'
import { partitionFor } from '../record/murmur2.ts'
import { envelopeOf } from '../record/record-view.ts'
import { ReportedError } from '../support/errors.ts'
import type { Channel } from './channel.ts'

/** Appends one record to a chosen partition of one of the job's own topics. */
export function append(
  producer: SharedProducer,
  [destination, partition]: [Destination, number],
  record: Envelope,
  value: EncodedValue,
  valueLength: number,
): void {
  const tail = tailSize(record, valueLength)
  try {
    destination.check(tail, record.keyLength, -1, 0)
  } catch (cause) {
    throw new ReportedError('LimitExceeded', `The job cannot write to its own topic: ${(cause as Error).message}.`, {
      cause,
    })
  }
  producer.use().batchIn(destination, partition, tail).append(record, value, valueLength)
}

/** A shuffle topic, written through the job's one producer. */
export class KafkaChannel implements Channel {
  readonly topic: string
  readonly #producer: SharedProducer
  readonly #spreads: boolean
  readonly #partitions: () => number
  #destination: Destination | undefined
  #turn = Math.floor(Math.random() * 2 ** 20)

  /** `partitions` comes from the checkpoint, so that a key stays where its state is if the topic is given more. */
  constructor(topic: string, producer: SharedProducer, spreads: boolean, partitions: () => number) {
    this.topic = topic
    this.#producer = producer
    this.#spreads = spreads
    this.#partitions = partitions
  }

  get full(): boolean {
    return this.#producer.active?.full ?? false
  }

  /** One try. */
  async open(): Promise<void> {
    this.#destination = await this.#producer.lookUp(this.topic)
  }

  check(record: Envelope, tail: number): void {
    if (tail > MAX_RECORD_BYTES)
      throw new Error(`a shuffled value is larger than the limit of ${inMiB(MAX_RECORD_BYTES)}`)
    this.#destination?.check(tail, record.keyLength, record.timestamp, Date.now())
  }

  send(record: Envelope, value: string | Buffer, valueLength: number): void {
    const count = this.#partitions()
    const partition = this.#spreads
      ? (this.#turn = (this.#turn + 1) % count)
      : partitionFor(record.keySource, record.keyStart, record.keyLength, count)
    append(this.#producer, [this.#destination as Destination, partition], record, value, valueLength)
  }

  broadcast(reports: string): void {
    const record = envelopeOf(Buffer.from(reports), Date.now())
    for (let partition = this.#partitions() - 1; partition >= 0; partition--) {
      append(this.#producer, [this.#destination as Destination, partition], record, null, -1)
    }
  }
}
