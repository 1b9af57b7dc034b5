import { BufferPool } from './buffer-pool.ts'
import { noteGarbage } from './garbage.ts'
import { decompress } from './compression.ts'
import * as layout from './layout.ts'
import { malformed, VarintCursor } from './varint.ts'

const MAX_POOLED_BYTES = 4 * 1024 * 1024
const expansions = new BufferPool()

/** Moves decompressed bytes into a pooled buffer. A half-read batch lives so long that only a full GC would free it. */
function pooled(bytes: Buffer): Buffer {
  const copy = expansions.take(bytes.length).subarray(0, bytes.length)
  copy.set(bytes)
  return copy
}

/**
 * Steps through the records of one batch. Its fields say where the parts of the current record lie in `bytes`:
 * nothing is allocated for a record, which is what makes a copy cost little more than its bytes.
 */
export class RecordReader extends VarintCursor {
  readonly view: DataView
  offset = -1
  timestamp = -1
  /** Where the key's length is written. From here to `end`, a record reads the same in any batch. */
  tailStart = 0
  keyStart = 0
  /** -1 for null, here and for the value. */
  keyLength = -1
  valueStart = 0
  valueLength = -1
  headersStart = 0
  end = 0

  readonly #baseOffset: number
  readonly #baseTimestamp: number
  readonly #usesAppendTime: boolean
  #remaining: number
  #recordStart = 0
  #isPooled: boolean

  /**
   * With `detach`, `bytes` shares no memory with `batch`, and so outlives it. Without, it lasts until `next` is false.
   */
  constructor(batch: Buffer, detach: boolean) {
    const attributes = batch.readInt16BE(layout.ATTRIBUTES)
    const codec = attributes & layout.COMPRESSION_BITS
    const count = batch.readInt32BE(layout.RECORD_COUNT)
    const stored = batch.subarray(layout.HEADER_SIZE)
    // A batch that compaction has emptied keeps its codec, but has nothing to decompress.
    const expanded = codec !== 0 && count > 0 ? decompress(codec, stored) : undefined
    // Copying a very large batch would double what it takes.
    const pools = !detach && expanded !== undefined && expanded.length <= MAX_POOLED_BYTES
    super(pools ? pooled(expanded) : (expanded ?? (detach ? Buffer.from(stored) : stored)), 0)
    this.#isPooled = pools
    if (this.bytes !== stored) noteGarbage(this.bytes.length)
    this.view = layout.viewOf(this.bytes)
    this.#remaining = count
    this.#baseOffset = layout.readInt64(batch, layout.BASE_OFFSET)
    this.#usesAppendTime = (attributes & layout.LOG_APPEND_TIME) !== 0
    this.#baseTimestamp = layout.readInt64(batch, this.#usesAppendTime ? layout.MAX_TIMESTAMP : layout.BASE_TIMESTAMP)
  }

  next(): boolean {
    if (this.#remaining <= 0) {
      if (this.at !== this.bytes.length) throw malformed('it holds more than its records')
      if (this.#isPooled) expansions.give(this.bytes)
      this.#isPooled = false
      return false
    }
    this.#remaining--
    this.#recordStart = this.at
    const length = this.varint()
    const end = this.at + length
    this.at++
    const timestampDelta = this.varint()
    this.timestamp = this.#usesAppendTime ? this.#baseTimestamp : this.#baseTimestamp + timestampDelta
    this.offset = this.#baseOffset + this.varint()
    this.tailStart = this.at
    const keyLength = (this.keyLength = this.varint())
    this.keyStart = this.at
    if (keyLength > 0) this.at += keyLength
    const valueLength = (this.valueLength = this.varint())
    this.valueStart = this.at
    this.headersStart = valueLength > 0 ? this.at + valueLength : this.at
    if (this.headersStart >= end || end > this.bytes.length || keyLength < -1 || valueLength < -1) {
      throw malformed('a record does not fit its length')
    }
    this.at = this.end = end
    return true
  }

  /** Makes `next` give the current record once more. Its fields stay as they are. */
  putBack(): void {
    this.at = this.#recordStart
    this.#remaining++
  }
}
