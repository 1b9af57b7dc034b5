import type { Reader } from '../contracts/source.ts'
import type { Position } from '../record/partitions.ts'
import { RecordReader } from '../record/record-reader.ts'
import type { FilePlace } from '../record/record-view.ts'
import { InputMetrics } from './input-metrics.ts'

/** A task's position in its partition, and the reader that fetches from there. */
export class PartitionCursor {
  readonly metrics: InputMetrics = new InputMetrics()
  /** Every record before this offset has been taken. */
  offset: number
  /** The leader epoch of the record before the offset, or -1. */
  epoch: number
  /** Left out while the task is halted or finished. */
  reader: Reader | undefined
  /** On the reader's first batch, once that has been opened. */
  #records: RecordReader | undefined
  readonly #open: (from: Position) => Reader
  #end = 0

  constructor(from: Position, open: (from: Position) => Reader) {
    this.offset = from.offset
    this.epoch = from.epoch
    this.#open = open
    this.reader = open({ offset: from.offset, epoch: from.epoch })
  }

  /** The end of the log, as last seen. */
  get end(): number {
    return Math.max(this.reader?.lastStableOffset ?? -1, this.#end)
  }

  /** The size of the batch that is half read, if there is one. */
  get openBytes(): number {
    return this.#records?.bytes.length ?? 0
  }

  /**
   * Gives the next record before `until`. The offset moves over markers and gaps, but stays before the record itself
   * until `passed`. With `detach`, the record stays valid after its batch has been released.
   */
  next(until: number, detach: boolean): RecordReader | undefined {
    for (let batch; this.offset < until && (batch = this.reader?.peek());) {
      if (batch.baseOffset >= until) {
        // The offsets in this gap are of no known epoch. Claiming them for the batch's would look like a truncation.
        this.offset = until
        this.epoch = -1
        break
      }
      if (batch.bytes && this.#skipTo((this.#records ??= this.#openBatch(batch.bytes, batch.file, detach)))) {
        if (this.#records.offset < until) return this.#records
        this.#records.putBack()
        this.passed(until - 1)
        break
      }
      if (batch.nextOffset > this.offset) this.passed(batch.nextOffset - 1)
      this.#records = undefined
      this.reader?.shift()
    }
    return undefined
  }

  /** Moves past an offset of the reader's first batch. */
  passed(offset: number): void {
    this.offset = offset + 1
    this.epoch = this.reader?.peek()?.epoch ?? -1
  }

  seek({ offset, epoch }: Position): void {
    this.stop()
    this.offset = offset
    this.epoch = epoch
    this.reader = this.#open({ offset, epoch })
  }

  /** Stops reading. If the cursor is past `offset`, it goes back there. */
  stop(offset: number = Infinity): void {
    this.#end = this.end
    this.reader?.close()
    this.reader = undefined
    this.#records = undefined
    if (offset < this.offset) [this.offset, this.epoch] = [offset, -1]
  }

  #openBatch(batch: Buffer, file: FilePlace | undefined, detach: boolean): RecordReader {
    this.metrics.opened(batch)
    const records = new RecordReader(batch, detach)
    return file ? Object.assign(records, { file }) : records
  }

  /** A fetch begins at the start of a batch, which can be before the offset. */
  #skipTo(records: RecordReader): boolean {
    while (records.next()) if (records.offset >= this.offset) return true
    return false
  }
}
