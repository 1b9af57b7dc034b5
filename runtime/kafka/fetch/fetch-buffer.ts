import type { Position, TopicPartition } from '../../record/partitions.ts'
import type { ReadEnd } from '../../record/read-end.ts'
import type { StoredBatch } from '../../record/split-batches.ts'

interface Chunk {
  batches: StoredBatch[]
  taken: number
  bytes: number
  release(): void
}

/** The batches of one partition that are fetched and not yet processed. */
export class FetchBuffer implements TopicPartition {
  readonly topic: string
  readonly partition: number
  readonly topicId: string
  /** Where the next fetch begins. */
  next: Position
  /** As of the last fetch. */
  lastStableOffset = -1
  end: ReadEnd | undefined
  /** What it holds. */
  bytes = 0
  /** When records last came, on the clock of `performance.now`. */
  filledAt = 0
  readonly #chunks: Chunk[] = []

  constructor({ topic, partition }: TopicPartition, topicId: string, from: Position) {
    this.topic = topic
    this.partition = partition
    this.topicId = topicId
    this.next = from
  }

  /** Whether records are waiting, here or at the broker. Before the first answer, they may be. */
  get isBusy(): boolean {
    return this.bytes > 0 || this.lastStableOffset < 0 || this.next.offset < this.lastStableOffset
  }

  /** `release` is called when the last of these batches has been taken or dropped. */
  push(batches: StoredBatch[], bytes: number, release: () => void): void {
    const last = batches.at(-1)
    if (!last) return release()
    this.next = { offset: last.nextOffset, epoch: last.epoch }
    this.bytes += bytes
    this.filledAt = performance.now()
    this.#chunks.push({ batches, taken: 0, bytes, release })
  }

  peek(): StoredBatch | undefined {
    const chunk = this.#chunks[0]
    return chunk?.batches[chunk.taken]
  }

  /** Moves past the first batch. Its bytes may be overwritten from here on. */
  shift(): void {
    const [chunk] = this.#chunks
    if (!chunk || ++chunk.taken < chunk.batches.length) return
    this.#chunks.shift()
    this.bytes -= chunk.bytes
    chunk.release()
  }

  drop(): void {
    this.bytes = 0
    for (const chunk of this.#chunks.splice(0)) chunk.release()
  }
}
