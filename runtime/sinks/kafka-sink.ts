import { topicName } from '../../api/names.ts'
import { inMiB, MAX_RECORD_BYTES } from '../record/limits.ts'
import type { Destination } from '../kafka/produce/destination.ts'
import type { SharedProducer } from '../kafka/produce/shared-producer.ts'
import type { RecordReader } from '../record/record-reader.ts'
import { hasCode, missingTopic } from '../kafka/wire/errors.ts'
import type { Output, Outputs } from '../record/outputs.ts'
import { ReportedError } from '../support/errors.ts'
import type { Problems } from '../support/problems.ts'
import type { Sink } from '../contracts/sink.ts'

/** How long a topic that `to` chose is taken to be missing before the brokers are asked again. */
const MISSING_FOR = 1000
const MAX_MISSING = 1000

class OutputTopicMissing extends Error {}

export interface KafkaSinkOptions {
  topic: string
  /** Whether the job reads this topic. Writing to it would feed the job its own output. */
  isSource(topic: Pick<Destination, 'name' | 'id'>): boolean
}

export class KafkaSink implements Sink {
  readonly #producer: SharedProducer
  readonly #options: KafkaSinkOptions
  readonly #problems: Problems
  readonly #accepted = new Map<string, Destination>()
  readonly #refused = new Map<string, { error: Error; until: number }>()
  #main: Destination | undefined

  constructor(producer: SharedProducer, options: KafkaSinkOptions, problems: Problems) {
    this.#producer = producer
    this.#options = options
    this.#problems = problems
  }

  get full(): boolean {
    return this.#producer.active?.full ?? false
  }

  async open(signal: AbortSignal): Promise<void> {
    this.#main = await this.#problems.retry(signal, async () => {
      const found = await this.#find(this.#options.topic)
      if (found instanceof OutputTopicMissing) throw missingTopic(this.#options.topic)
      if (found instanceof Error) throw new ReportedError('SinkUnavailable', `The sink is unusable: ${found.message}.`)
      return found
    })
  }

  readonly copy = (record: RecordReader, now: number): void => {
    const destination = this.#main as Destination
    const tail = record.end - record.tailStart
    destination.check(tail, record.keyLength, record.timestamp, now)
    this.#producer.use().batchFor(destination, record.bytes, record.keyStart, record.keyLength, tail).copy(record)
  }

  check(outputs: Outputs, now: number): boolean {
    for (let index = 0; index < outputs.count; index++) {
      const output = outputs.at(index)
      const destination = this.#destinationOf(output)
      if (!destination) return false
      if (output.tail > MAX_RECORD_BYTES)
        throw new Error(`an output is larger than the limit of ${inMiB(MAX_RECORD_BYTES)}`)
      destination.check(output.tail, output.record.keyLength, output.record.timestamp, now)
    }
    return true
  }

  write(outputs: Outputs): void {
    for (let index = 0; index < outputs.count; index++) {
      const output = outputs.at(index)
      const { record } = output
      this.#producer
        .use()
        .batchFor(
          this.#destinationOf(output) as Destination,
          record.keySource,
          record.keyStart,
          record.keyLength,
          output.tail,
        )
        .append(record, output.value, output.valueLength)
    }
  }

  async lookUp(outputs: Outputs, signal: AbortSignal): Promise<void> {
    for (let index = 0; index < outputs.count; index++) {
      const topic = outputs.at(index).record.target
      if (topic === undefined || this.#accepted.has(topic)) continue
      const found = await this.#problems.retry(signal, () => this.#find(topic))
      if (!(found instanceof Error)) {
        this.#accepted.set(topic, found)
        continue
      }
      if (this.#refused.size >= MAX_MISSING) this.#refused.clear()
      this.#refused.set(topic, { error: found, until: performance.now() + MISSING_FOR })
      return
    }
  }

  async flush(signal: AbortSignal): Promise<void> {
    await this.#producer.active?.flush(signal)
  }

  #destinationOf({ record: { target } }: Output): Destination | undefined {
    if (target === undefined) return this.#main
    const destination = this.#accepted.get(target)
    if (destination) return destination
    const refusal = this.#refused.get(target)
    if (refusal && refusal.until > performance.now()) throw refusal.error
    return undefined
  }

  /** Returns, rather than throws, what is wrong with the name itself: that is not the brokers' failure. */
  async #find(topic: string): Promise<Destination | Error> {
    if (!topicName.safeParse(topic).success) return new Error(`${JSON.stringify(topic)} is not a valid topic name`)
    try {
      const destination = await this.#producer.lookUp(topic)
      return this.#options.isSource(destination)
        ? new Error(`topic ${topic} is also a source of this job`)
        : destination
    } catch (error) {
      if (!hasCode(error, 'UNKNOWN_TOPIC_OR_PARTITION', 'INVALID_TOPIC_EXCEPTION')) throw error
      return new OutputTopicMissing(`the output topic ${topic} does not exist`)
    }
  }
}
