import type { Block } from '../../files/text/blocks.ts'
import type { BufferPool } from '../../record/buffer-pool.ts'
import * as layout from '../../record/layout.ts'
import { varintSize, writeVarint } from '../../record/varint.ts'

/** The most that a record takes beside its value: three numbers of four bytes, and four fields of one. */
const RECORD_OVERHEAD = 16
const NULL_KEY = 1

/**
 * A record batch of a block's lines, from the one at index `first` on. An empty line has an offset and no record. The
 * batch never leaves the process, so its header has only what a RecordReader and the metrics read.
 */
export function batchOfLines({ text, bounds }: Block, first: number, baseOffset: number, pool: BufferPool): Buffer {
  // The text goes behind the room for all overheads, and each line is moved forward: a move within one buffer costs
  // a fraction of a copy between two.
  const textStart = layout.HEADER_SIZE + (bounds.length / 2) * RECORD_OVERHEAD
  const batch = pool.take(textStart + text.length)
  text.copy(batch, textStart)
  let at: number = layout.HEADER_SIZE
  let count = 0
  for (let index = 2 * first, delta = 0; index < bounds.length; index += 2, delta++) {
    const start = textStart + (bounds[index] ?? 0)
    const length = textStart + (bounds[index + 1] ?? 0) - start
    if (length === 0) continue
    at = writeVarint(batch, at, 4 + varintSize(delta) + varintSize(length) + length)
    batch[at++] = 0 // attributes
    batch[at++] = 0 // time
    at = writeVarint(batch, at, delta)
    batch[at++] = NULL_KEY
    at = writeVarint(batch, at, length)
    batch.copyWithin(at, start, start + length)
    at += length
    batch[at++] = 0 // headers
    count++
  }
  const now = BigInt(Date.now())
  batch.fill(0, 0, layout.HEADER_SIZE)
  batch.writeBigInt64BE(BigInt(baseOffset), layout.BASE_OFFSET)
  batch.writeBigInt64BE(now, layout.BASE_TIMESTAMP)
  batch.writeBigInt64BE(now, layout.MAX_TIMESTAMP)
  batch.writeInt32BE(count, layout.RECORD_COUNT)
  return batch.subarray(0, at)
}
