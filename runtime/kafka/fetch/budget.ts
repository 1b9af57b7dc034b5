const KiB = 1024
const MAX_ANSWER_BYTES = 4096 * KiB
const MIN_ANSWER_BYTES = 128 * KiB
/** The records stay a little under a size of the pool, to leave room for the rest of the answer. */
const RECORDS_SHARE = 0.97
const MAX_PARTITION_BYTES = 1024 * KiB
const MIN_PARTITION_BYTES = 32 * KiB

export interface BufferedPartition {
  /** The bytes that are fetched and not processed, in all buffers. */
  held: number
  /** The buffers that have records waiting, here or at their broker. */
  busyBuffers: number
  /** Whether the executor has nothing to work on. */
  starved: boolean
}

const clamp = (value: number, least: number, most: number): number => Math.max(least, Math.min(value, most))

/**
 * Shares out `source.prefetch`. Half is for reading ahead, in equal parts for the busy buffers. A quarter is kept for
 * buffers that are empty, so that a full one never shuts them out, and a quarter is for the answers on their way.
 */
export class PrefetchBudget {
  readonly #bytes: number

  constructor(bytes: number) {
    this.#bytes = bytes
  }

  /** Whether a buffer that holds this many bytes may fetch more. */
  admits(feedBytes: number, { held, busyBuffers, starved }: BufferedPartition): boolean {
    // Partitions that wait for the rate limit can fill the budget. The others must still be able to fetch.
    if (feedBytes === 0) return starved || held <= this.#bytes * 0.75
    return held < this.#bytes / 2 && feedBytes < this.#share(busyBuffers)
  }

  answerBytes(brokers: number): number {
    const bytes = clamp(this.#bytes / 4 / brokers, MIN_ANSWER_BYTES, MAX_ANSWER_BYTES)
    return Math.floor(2 ** Math.floor(Math.log2(bytes)) * RECORDS_SHARE)
  }

  /**
   * At least `batchBytes`: for all but the first partition of an answer, a broker leaves out a batch that is larger.
   */
  partitionBytes(busyBuffers: number, batchBytes: number): number {
    return Math.floor(clamp(Math.max(this.#share(busyBuffers), batchBytes), MIN_PARTITION_BYTES, MAX_PARTITION_BYTES))
  }

  #share(busyBuffers: number): number {
    return this.#bytes / 2 / Math.max(busyBuffers, 1)
  }
}
