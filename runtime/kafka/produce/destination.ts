import type { Cluster } from '../cluster.ts'
import { aloneSize } from '../../record/batch-builder.ts'
import { topicSettings } from '../topic-admin.ts'
import { BrokerError } from '../wire/errors.ts'

/** Kafka's default for max.message.bytes. */
const USUAL_MAX_BYTES = 1_048_588
const MAX_BATCH_TARGET = 1024 * 1024
const SETTINGS = [
  'max.message.bytes',
  'cleanup.policy',
  'message.timestamp.type',
  'message.timestamp.after.max.ms',
  'message.timestamp.before.max.ms',
]

/**
 * What an output topic accepts. A broker refuses a whole batch, and long after its records were processed. Checking
 * each record first makes the refusal an error of that record, with nothing after it written.
 */
export class Destination {
  readonly name: string
  id = ''
  partitions = 0
  /** How large a batch of several records may grow. */
  batchBytes: number = MAX_BATCH_TARGET
  #maxBytes = Infinity
  #needsKey = false
  #maxAhead = Infinity
  #maxBehind = Infinity
  #turn = Math.floor(Math.random() * 2 ** 20)

  constructor(name: string) {
    this.name = name
  }

  /** Reads the topic's partitions and settings. Throws a BrokerError if it is missing or hidden by ACLs. */
  async refresh(cluster: Cluster): Promise<void> {
    const { name } = this
    const topic = (await cluster.describe([name])).get(name) ?? 'UNKNOWN_TOPIC_OR_PARTITION'
    if (typeof topic === 'string') {
      throw new BrokerError(topic, { action: `write to topic ${name}`, topic: { name, operation: 'Write' } })
    }
    const settings = await topicSettings(cluster, name, SETTINGS)
    this.id = topic.id
    this.partitions = topic.leaders.length
    // Without the right to read the settings, what `refusedAt` has found out must stand.
    if (settings.size === 0) return
    this.#maxBytes = Number(settings.get('max.message.bytes') ?? USUAL_MAX_BYTES)
    this.batchBytes = Math.min(this.#maxBytes, MAX_BATCH_TARGET)
    this.#needsKey = settings.get('cleanup.policy')?.includes('compact') ?? false
    const checksTime = settings.get('message.timestamp.type') === 'CreateTime'
    const limit = (key: string): number => (checksTime ? Number(settings.get(key) ?? Infinity) : Infinity)
    this.#maxAhead = limit('message.timestamp.after.max.ms')
    this.#maxBehind = limit('message.timestamp.before.max.ms')
  }

  /** The topic's `max.message.bytes`, or Infinity while that is not known. */
  get maxBytes(): number {
    return this.#maxBytes
  }

  /** The partition for the next record that has no key. */
  nextTurn(): number {
    return (this.#turn = (this.#turn + 1) % this.partitions)
  }

  /** Learns from a batch that the broker found too large. */
  refusedAt(size: number, records: number): void {
    if (records === 1) this.#maxBytes = Math.min(this.#maxBytes, size - 1)
    this.batchBytes = Math.min(this.batchBytes, Math.floor(size / 2))
  }

  /** Throws if the topic would refuse such a record. */
  check(tail: number, keyLength: number, timestamp: number, now: number): void {
    if (tail + 100 > this.#maxBytes && aloneSize(tail) > this.#maxBytes) {
      throw new Error(`an output of ${aloneSize(tail)} bytes is larger than max.message.bytes of topic ${this.name}`)
    }
    if (this.#needsKey && keyLength < 0) throw new Error(`topic ${this.name} is compacted, and the output has no key`)
    if (timestamp >= 0 && (timestamp - now > this.#maxAhead || now - timestamp > this.#maxBehind)) {
      throw new Error(`the timestamp ${timestamp} is further from the present than topic ${this.name} allows`)
    }
  }
}
