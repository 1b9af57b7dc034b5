import { BufferPool } from '../../runtime/record/buffer-pool.ts'
import { BatchBuilder, type Stamp } from '../../runtime/record/batch-builder.ts'
import { decodeHeaders, encodeHeaders, type Header } from '../../runtime/record/headers.ts'
import { RecordReader } from '../../runtime/record/record-reader.ts'

export interface PlainRecord {
  key: Buffer | null
  value: Buffer | null
  headers: Header[]
  timestamp: number
}

export const STAMP: Stamp = { producerId: 7n, epoch: 3, sequence: 41, transactional: false }

export function buildBatch(records: Partial<PlainRecord>[], codec = 0, stamp = STAMP): Buffer {
  const builder = new BatchBuilder(new BufferPool(), 0)
  for (const { key = null, value = null, headers = [], timestamp = 0 } of records) {
    const headerSource = encodeHeaders(headers)
    const keyPart = { keySource: key ?? Buffer.alloc(0), keyStart: 0, keyLength: key?.length ?? -1 }
    const envelope = { timestamp, ...keyPart, headerSource, headersStart: 0, headersEnd: headerSource.length }
    builder.append(envelope, value, value?.length ?? -1)
  }
  return builder.seal(codec, stamp)
}

export function readBatch(batch: Buffer): PlainRecord[] {
  const reader = new RecordReader(batch, true)
  const part = (start: number, length: number) => (length < 0 ? null : reader.bytes.subarray(start, start + length))
  const records = []
  while (reader.next()) {
    records.push({
      key: part(reader.keyStart, reader.keyLength),
      value: part(reader.valueStart, reader.valueLength),
      headers: decodeHeaders(reader.bytes, reader.headersStart, reader.end),
      timestamp: reader.timestamp,
    })
  }
  return records
}
