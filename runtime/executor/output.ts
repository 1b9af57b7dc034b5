import type { Sink } from '../contracts/sink.ts'
import type { SharedProducer } from '../kafka/produce/shared-producer.ts'

/** All that an executor writes to: its sink, and the producers that also carry shuffles, state and dead letters. */
export class Output {
  readonly #sink: Sink
  readonly #producers: SharedProducer[]

  constructor(sink: Sink, producers: SharedProducer[]) {
    this.#sink = sink
    this.#producers = producers
  }

  get full(): boolean {
    return this.#sink.full || this.#producers.some(({ active }) => active?.full)
  }

  /** Starts to send what was written. Throws AbortBatchError if a write has failed. */
  dispatch(): void {
    this.#sink.dispatch?.()
    for (const { active } of this.#producers) {
      if (active?.failure) throw active.failure
      active?.dispatch()
    }
  }

  /** Waits until all that was written is acknowledged. Throws AbortBatchError if it never will be. */
  async flush(signal: AbortSignal): Promise<void> {
    await this.#sink.flush(signal)
    for (const { active } of this.#producers) await active?.flush(signal)
  }

  committed(): void {
    for (const producer of this.#producers) producer.committed()
  }

  async abort(signal: AbortSignal): Promise<void> {
    this.#sink.abort?.()
    await Promise.all(this.#producers.map((producer) => producer.abort(signal)))
  }
}
