import type { BufferPool } from '../../record/buffer-pool.ts'
import type { ReadEnd } from '../../record/read-end.ts'
import { Wakeup } from '../../support/waiting.ts'
import type { Reader, SourceBatch } from '../../contracts/source.ts'
import type { ReadResult } from './file-reading.ts'
import { batchOfLines } from './line-batch.ts'
import type { FileSplit } from './file-split.ts'

const READ_AHEAD_BYTES = 256 * 1024
/** What a batch counts for beside its bytes. It keeps few small files waiting. */
const BATCH_WEIGHT = 4096
const USUAL_LINE_BYTES = 100

/** The lines of one partition's files as record batches, at offsets that count lines. */
export class LineBuffer implements Omit<Reader, 'close'> {
  end: ReadEnd | undefined
  nextOffset: number
  /** Of the files that there was work in, as they are stored. */
  bytesDone = 0
  bytesTotal = 0
  readonly #split: FileSplit
  readonly #pool: BufferPool
  readonly #arrived: () => void
  readonly #room = new Wakeup()
  readonly #batches: SourceBatch[] = []
  #weight = 0
  #lineBytes = USUAL_LINE_BYTES

  constructor(split: FileSplit, offset: number, pool: BufferPool, arrived: () => void) {
    this.nextOffset = offset
    this.#split = split
    this.#pool = pool
    this.#arrived = arrived
  }

  /** An estimate, until all is read. */
  get lastStableOffset(): number {
    return this.nextOffset + Math.ceil((this.bytesTotal - this.bytesDone) / this.#lineBytes)
  }

  /** Resolves when there is room for more. Progress without lines takes one offset, so that it is committed too. */
  async push({ path, name }: { path: string; name: string }, result: ReadResult | undefined): Promise<void> {
    const baseOffset = this.nextOffset
    const batch: SourceBatch = { baseOffset, nextOffset: baseOffset + 1, epoch: -1 }
    if (result?.lines) {
      const { block, first } = result.lines
      const firstLine = block.from.lines + first + 1
      batch.nextOffset += block.to.lines - firstLine
      batch.bytes = batchOfLines(block, first, baseOffset, this.#pool)
      batch.file = { name, lineShift: firstLine - baseOffset }
      this.#lineBytes = block.to.bytes / block.to.lines
    }
    this.nextOffset = batch.nextOffset
    this.#split.add({ baseOffset, nextOffset: batch.nextOffset, path, progress: result?.progress })
    this.#batches.push(batch)
    this.#weight += weightOf(batch)
    this.#arrived()
    while (this.#weight >= READ_AHEAD_BYTES) await this.#room.wait()
  }

  peek(): SourceBatch | undefined {
    return this.#batches[0]
  }

  shift(): void {
    const batch = this.#batches.shift()
    if (!batch) return
    this.#weight -= weightOf(batch)
    if (batch.bytes) this.#pool.give(batch.bytes)
    this.#room.wake()
  }

  drop(): void {
    this.#batches.length = 0
    this.#weight = 0
    this.#room.wake()
  }
}

const weightOf = ({ bytes }: SourceBatch): number => (bytes?.length ?? 0) + BATCH_WEIGHT
