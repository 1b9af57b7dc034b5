import { tailSize, type EncodedValue, type Envelope } from '../../record/batch-builder.ts'
import { messageOf, ReportedError } from '../../support/errors.ts'
import type { Problems } from '../../support/problems.ts'
import { abortable } from '../../support/waiting.ts'
import type { Cluster } from '../cluster.ts'
import { Destination } from './destination.ts'
import { Producer, type ProducerOptions } from './producer.ts'

export interface SharedProducerOptions extends ProducerOptions {
  idleTimeout: number
}

/** The one producer that an executor has for a cluster: made on first use, released when idle, made again. */
export class SharedProducer {
  readonly cluster: Cluster
  bytesOut = 0
  readonly #options: SharedProducerOptions
  readonly #problems: Problems
  readonly #wake: () => void
  readonly #destinations = new Map<string, Destination>()
  #producer: Producer | undefined
  #idleTimer: NodeJS.Timeout | undefined
  #refreshing = false
  #used = false
  #mustAbort = false

  constructor(cluster: Cluster, options: SharedProducerOptions, problems: Problems, wake: () => void) {
    this.cluster = cluster
    this.#options = { ...options, stored: (bytes) => (this.bytesOut += bytes) }
    this.#problems = problems
    this.#wake = wake
  }

  /** The producer, if there is one now. */
  get active(): Producer | undefined {
    return this.#producer
  }

  use(): Producer {
    this.#used = true
    return (this.#producer ??= new Producer(this.cluster, this.#options, this.#problems, this.#wake))
  }

  /** Appends a record to a chosen partition of one of the job's own topics. */
  append(
    { destination, partition }: { destination: Destination; partition: number },
    record: Envelope,
    value: EncodedValue,
    valueLength: number,
  ): void {
    const tail = tailSize(record, valueLength)
    try {
      destination.check(tail, record.keyLength, -1, 0)
    } catch (cause) {
      throw new ReportedError('LimitExceeded', `The job cannot write to its own topic: ${messageOf(cause)}.`, { cause })
    }
    this.use().batchIn(destination, partition, tail).append(record, value, valueLength)
  }

  /** Reads what a topic accepts, for the first time or again. */
  async lookUp(topic: string): Promise<Destination> {
    const destination = this.#destinations.get(topic) ?? new Destination(topic)
    await destination.refresh(this.cluster)
    if (!this.#destinations.has(topic)) this.#destinations.set(topic, destination)
    return this.#destinations.get(topic) ?? destination
  }

  /** Picks up new partitions and changed settings. A topic that cannot be read now keeps what was known of it. */
  refreshDestinations(): void {
    if (this.#refreshing) return
    this.#refreshing = true
    const lookUps = [...this.#destinations.keys()].map((topic) => this.lookUp(topic))
    void Promise.allSettled(lookUps).then(() => (this.#refreshing = false))
  }

  /** To be called after each commit. */
  committed(): void {
    const producer = this.#producer
    if (producer?.transaction?.spent) return this.release()
    if (!producer || !this.#used) return
    this.#used = false
    clearTimeout(this.#idleTimer)
    this.#idleTimer = setTimeout(() => {
      // If it is in use, the next commit starts the wait again.
      if (!this.#used) this.release()
    }, this.#options.idleTimeout)
  }

  /** Drops all that is not committed, and aborts the open transaction, so that readers do not wait for it. */
  async abort(signal: AbortSignal): Promise<void> {
    this.#mustAbort ||= this.#producer?.transaction?.open ?? false
    this.release()
    if (!this.#mustAbort) return
    await abortable(this.use().identify(), signal)
    this.#mustAbort = false
  }

  release(): void {
    clearTimeout(this.#idleTimer)
    this.#producer?.close()
    this.#producer = undefined
  }
}
