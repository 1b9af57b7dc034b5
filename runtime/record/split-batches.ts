import { crc32c } from '@node-rs/crc32'
import { ReportedError } from '../support/errors.ts'
import { inMiB, MAX_BATCH_BYTES } from './limits.ts'
import * as layout from './layout.ts'
import { RecordReader } from './record-reader.ts'
import { malformed } from './varint.ts'

export interface AbortedTransaction {
  producerId: bigint
  firstOffset: number
}

export interface StoredBatch {
  /** Left out for markers and aborted batches, which only move the position. */
  bytes?: Buffer
  baseOffset: number
  /** From the header, since compaction may have removed the last records. */
  nextOffset: number
  epoch: number
}

export const oversizeBatch = (): ReportedError =>
  new ReportedError('LimitExceeded', `the record batch is larger than the limit of ${inMiB(MAX_BATCH_BYTES)}`)

/**
 * The whole batches in what a broker sent for one partition, each checked against its CRC. A fetch may end inside a
 * batch; that part is left for the next. Throws at the first batch that cannot be read.
 */
export function* splitBatches(records: Buffer, aborted: AbortedTransaction[]): Generator<StoredBatch> {
  // Brokers list these in no particular order.
  const upcoming = aborted.toSorted((a, b) => b.firstOffset - a.firstOffset)
  const aborting = new Set<bigint>()
  for (let at = 0; at + layout.MAGIC < records.length;) {
    const end = at + layout.LEADER_EPOCH + records.readUInt32BE(at + layout.LENGTH)
    if (end - at > MAX_BATCH_BYTES) throw oversizeBatch()
    if (end > records.length) return
    const bytes = records.subarray(at, end)
    verify(bytes)
    const baseOffset = layout.readInt64(bytes, layout.BASE_OFFSET)
    const nextOffset = baseOffset + bytes.readInt32BE(layout.LAST_OFFSET_DELTA) + 1
    for (let next = upcoming.at(-1); next && next.firstOffset < nextOffset; next = upcoming.at(-1)) {
      aborting.add(next.producerId)
      upcoming.pop()
    }
    const epoch = bytes.readInt32BE(layout.LEADER_EPOCH)
    yield { bytes: isDelivered(bytes, aborting) ? bytes : undefined, baseOffset, nextOffset, epoch }
    at = end
  }
}

function verify(batch: Buffer): void {
  if (batch[layout.MAGIC] !== 2) throw malformed('it is not in message format 2, that of Kafka 0.11 and later')
  if (batch.length < layout.HEADER_SIZE) throw malformed('it is shorter than its header')
  if (crc32c(batch.subarray(layout.ATTRIBUTES)) !== batch.readUInt32BE(layout.CRC)) {
    throw new ReportedError('DataCorrupt', 'the record batch does not match its checksum')
  }
}

/** Also takes a producer out of `aborting` at its abort marker. */
function isDelivered(batch: Buffer, aborting: Set<bigint>): boolean {
  const attributes = batch.readInt16BE(layout.ATTRIBUTES)
  if (attributes & layout.CONTROL) {
    if (aborting.size > 0 && isAbortMarker(batch)) aborting.delete(batch.readBigInt64BE(layout.PRODUCER_ID))
    return false
  }
  return !(attributes & layout.TRANSACTIONAL && aborting.has(batch.readBigInt64BE(layout.PRODUCER_ID)))
}

/** A marker's key is a version and a type, two bytes each. Type 0 aborts. */
function isAbortMarker(batch: Buffer): boolean {
  const marker = new RecordReader(batch, false)
  return marker.next() && marker.keyLength >= 4 && marker.bytes.readInt16BE(marker.keyStart + 2) === 0
}
