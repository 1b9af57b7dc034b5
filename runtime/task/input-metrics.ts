import type { StoredBatch } from '../record/split-batches.ts'
import { MAX_TIMESTAMP, readInt64 } from '../record/layout.ts'
import type { Counters } from '../support/counters.ts'

/** What the metrics know of one partition's input. It reads the headers of record batches, and never a record. */
export class InputMetrics {
  /** The newest timestamp in the batch that was opened last, or -1. */
  #time = -1
  #bytes = 0

  opened(batch: Buffer): void {
    this.#bytes += batch.length
    this.#time = readInt64(batch, MAX_TIMESTAMP)
  }

  /** Counts what has been read since the last commit. */
  committed(counters: Counters): void {
    if (this.#bytes === 0) return
    counters.bytesIn += this.#bytes
    this.#bytes = 0
    if (this.#time >= 0) counters.latency.add(Date.now() - this.#time)
  }

  /** The time of the records that are next, as far as it is known; otherwise -1. */
  timeOf(next: StoredBatch | undefined): number {
    return next?.bytes ? readInt64(next.bytes, MAX_TIMESTAMP) : this.#time
  }
}
