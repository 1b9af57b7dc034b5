import { crc32c } from '@node-rs/crc32'
import type { BufferPool } from './buffer-pool.ts'
import { noteGarbage } from './garbage.ts'
import { compress } from './compression.ts'
import * as layout from './layout.ts'
import type { RecordReader } from './record-reader.ts'
import { varintSize, writeVarint } from './varint.ts'

/** All of a record but its value, as parts of buffers that exist already. */
export interface Envelope {
  readonly timestamp: number
  readonly keySource: Buffer
  readonly keyStart: number
  /** -1 for null. */
  readonly keyLength: number
  readonly headerSource: Buffer
  readonly headersStart: number
  readonly headersEnd: number
}

export type EncodedValue = string | Buffer | null

/** Who writes a batch, and where it stands in their sequence. */
export interface Stamp {
  producerId: bigint
  epoch: number
  sequence: number
  transactional: boolean
}

/** Below this many bytes a loop is quicker than a call that makes a view. */
const SHORT_COPY = 512
const WORD = 8
/** The same for a loop over single bytes. */
const TINY_COPY = 32
/** The most that a record takes beside its tail: length, attributes, time and offset. */
export const MAX_RECORD_PREFIX = 21

/** The size of a record from its key's length to its end. `valueLength` is -1 for null. */
export function tailSize({ keyLength, headersStart, headersEnd }: Envelope, valueLength: number): number {
  const key = varintSize(keyLength) + Math.max(keyLength, 0)
  return key + varintSize(valueLength) + Math.max(valueLength, 0) + headersEnd - headersStart
}

/** The size of a batch that holds only a record with this tail. */
export const aloneSize = (tail: number): number => layout.HEADER_SIZE + varintSize(tail + 3) + 3 + tail

/** Encodes records straight into the bytes that go to the broker. */
export class BatchBuilder {
  size: number = layout.HEADER_SIZE
  count = 0
  readonly #pool: BufferPool
  #bytes: Buffer
  #view: DataView
  #baseTimestamp = 0
  #maxTimestamp = 0

  constructor(pool: BufferPool, expectedSize: number) {
    this.#pool = pool
    this.#bytes = pool.take(expectedSize)
    this.#view = layout.viewOf(this.#bytes)
  }

  /** Appends the reader's current record whole. */
  copy({ bytes, view, timestamp, tailStart, end }: RecordReader): void {
    const length = end - tailStart
    const to = this.#begin(timestamp, length)
    if (length < WORD || length > SHORT_COPY) {
      copyRange(bytes, tailStart, end, this.#bytes, to)
      return
    }
    // Compiled code moves these words without making bigints. The last may overlap the one before.
    const target = this.#view
    const last = length - WORD
    for (let at = 0; at < last; at += WORD) target.setBigInt64(to + at, view.getBigInt64(tailStart + at, true), true)
    target.setBigInt64(to + last, view.getBigInt64(tailStart + last, true), true)
  }

  append(envelope: Envelope, value: EncodedValue, valueLength: number): void {
    const { keyStart, keyLength } = envelope
    let at = this.#begin(envelope.timestamp, tailSize(envelope, valueLength))
    const bytes = this.#bytes
    at = copyRange(envelope.keySource, keyStart, keyStart + keyLength, bytes, writeVarint(bytes, at, keyLength))
    at = writeVarint(bytes, at, valueLength)
    if (typeof value === 'string') at += bytes.write(value, at, valueLength)
    else if (value) at = copyRange(value, 0, valueLength, bytes, at)
    copyRange(envelope.headerSource, envelope.headersStart, envelope.headersEnd, bytes, at)
  }

  /** Ends the batch and gives its bytes, which are valid until `release`. */
  seal(codec: number, stamp: Stamp): Buffer {
    const usedCodec = this.#compress(codec) ? codec : 0
    const batch = this.#bytes.subarray(0, this.size)
    batch.writeBigInt64BE(0n, layout.BASE_OFFSET)
    batch.writeInt32BE(this.size - layout.LEADER_EPOCH, layout.LENGTH)
    batch.writeInt32BE(-1, layout.LEADER_EPOCH)
    batch.writeInt8(2, layout.MAGIC)
    batch.writeInt16BE(usedCodec | (stamp.transactional ? layout.TRANSACTIONAL : 0), layout.ATTRIBUTES)
    batch.writeInt32BE(this.count - 1, layout.LAST_OFFSET_DELTA)
    batch.writeBigInt64BE(BigInt.asIntN(64, BigInt(this.#baseTimestamp)), layout.BASE_TIMESTAMP)
    batch.writeBigInt64BE(BigInt.asIntN(64, BigInt(this.#maxTimestamp)), layout.MAX_TIMESTAMP)
    batch.writeBigInt64BE(stamp.producerId, layout.PRODUCER_ID)
    batch.writeInt16BE(stamp.epoch, layout.PRODUCER_EPOCH)
    batch.writeInt32BE(stamp.sequence, layout.BASE_SEQUENCE)
    batch.writeInt32BE(this.count, layout.RECORD_COUNT)
    batch.writeUInt32BE(crc32c(batch.subarray(layout.ATTRIBUTES)), layout.CRC)
    return batch
  }

  release(): void {
    this.#pool.give(this.#bytes)
  }

  /** A batch that compression would not shrink stays plain, so it never outgrows the size it was checked at. */
  #compress(codec: number): boolean {
    if (codec === 0) return false
    const packed = compress(codec, this.#bytes.subarray(layout.HEADER_SIZE, this.size))
    noteGarbage(packed.length)
    if (layout.HEADER_SIZE + packed.length >= this.size) return false
    this.size = layout.HEADER_SIZE + packed.copy(this.#bytes, layout.HEADER_SIZE)
    return true
  }

  /** Writes what comes before a record's tail, and returns where the tail goes. */
  #begin(timestamp: number, tail: number): number {
    if (this.size + MAX_RECORD_PREFIX + tail > this.#bytes.length) this.#grow(this.size + MAX_RECORD_PREFIX + tail)
    if (this.count === 0) this.#baseTimestamp = this.#maxTimestamp = timestamp
    else if (timestamp > this.#maxTimestamp) this.#maxTimestamp = timestamp
    const bytes = this.#bytes
    const delta = timestamp - this.#baseTimestamp
    let at = writeVarint(bytes, this.size, 1 + varintSize(delta) + varintSize(this.count) + tail)
    bytes[at] = 0
    at = writeVarint(bytes, writeVarint(bytes, at + 1, delta), this.count++)
    this.size = at + tail
    return at
  }

  #grow(needed: number): void {
    const larger = this.#pool.take(needed)
    this.#bytes.copy(larger, 0, 0, this.size)
    this.release()
    this.#bytes = larger
    this.#view = layout.viewOf(larger)
  }
}

function copyRange(source: Buffer, start: number, end: number, target: Buffer, position: number): number {
  if (end - start > TINY_COPY) {
    if (end - start < source.length) source.copy(target, position, start, end)
    else target.set(source, position)
    return position + end - start
  }
  let to = position
  for (let from = start; from < end; from++) target[to++] = source[from] ?? 0
  return to
}
