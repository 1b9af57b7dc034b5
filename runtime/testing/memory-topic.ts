import type { ShuffleWriter } from '../contracts/shuffle.ts'
import type { Reader, Source } from '../contracts/source.ts'
import { BatchBuilder, type EncodedValue, type Envelope } from '../record/batch-builder.ts'
import { BufferPool } from '../record/buffer-pool.ts'
import { BASE_OFFSET } from '../record/layout.ts'
import { MAX_RECORD_BYTES } from '../record/limits.ts'
import { keyOf, type TopicPartition } from '../record/partitions.ts'
import { envelopeOf } from '../record/record-view.ts'
import type { StoredBatch } from '../record/split-batches.ts'

const BATCH_BYTES = 1024 * 1024
const pool = new BufferPool()

/** One partition in memory, with the same record batches as a broker's. It is read once. */
export class MemoryLog implements Reader {
  lastStableOffset = 0
  readonly end = undefined
  readonly #batches: StoredBatch[] = []
  #open: BatchBuilder | undefined

  append(record: Envelope, value: EncodedValue): void {
    const builder = (this.#open ??= new BatchBuilder(pool, 0))
    builder.append(record, value, value === null ? -1 : Buffer.byteLength(value))
    if (builder.size >= BATCH_BYTES) this.#seal()
  }

  peek(): StoredBatch | undefined {
    this.#seal()
    return this.#batches[0]
  }

  shift(): void {
    this.#batches.shift()
  }

  close(): void {
    // A task that has stopped is never started again here.
  }

  #seal(): void {
    if (!this.#open) return
    const baseOffset = this.lastStableOffset
    const bytes = this.#open.seal(0, { producerId: -1n, epoch: -1, sequence: -1, transactional: false })
    bytes.writeBigInt64BE(BigInt(baseOffset), BASE_OFFSET)
    this.lastStableOffset += this.#open.count
    this.#batches.push({ bytes, baseOffset, nextOffset: this.lastStableOffset, epoch: -1 })
    this.#open = undefined
  }
}

/** The partitions of any topics, each made when it is first used. */
export class MemorySource implements Source {
  readonly #logs = new Map<string, MemoryLog>()

  open(partition: TopicPartition): MemoryLog {
    const log = this.#logs.get(keyOf(partition)) ?? new MemoryLog()
    this.#logs.set(keyOf(partition), log)
    return log
  }

  topics = (): Promise<string[]> => Promise.resolve([])
  ends = (): Promise<Map<string, number>> => Promise.resolve(new Map<string, number>())
  endOf = (): number => Infinity
  caughtUp = <Task>(): Promise<Task[]> => Promise.resolve([])
  close = (): void => this.#logs.clear()
}

/** A shuffle with one partition. */
export const writerInto = (log: MemoryLog): ShuffleWriter => ({
  full: false,
  maxRecordBytes: MAX_RECORD_BYTES,
  write: (record, value) => log.append(record, value),
  broadcast: (messages) => log.append(envelopeOf(Buffer.from(messages), 0), null),
})
