import { malformed, VarintCursor, varintSize, writeVarint } from './varint.ts'

export interface Header {
  name: string
  value: Buffer | null
}

export function decodeHeaders(bytes: Buffer, start: number, end: number): Header[] {
  const cursor = new VarintCursor(bytes, start)
  const field = (): Buffer | null => {
    const length = cursor.varint()
    if (length < -1 || cursor.at + Math.max(length, 0) > end) throw malformed('a header does not fit its record')
    return length < 0 ? null : Buffer.from(bytes.subarray(cursor.at, (cursor.at += length)))
  }
  const headers: Header[] = []
  for (let count = cursor.varint(); count > 0; count--)
    headers.push({ name: field()?.toString() ?? '', value: field() })
  return headers
}

/** The headers as they stand in a record, with their count in front. */
export const encodeHeaders = (headers: Header[]): Buffer => appendHeaders(Buffer.of(0), headers)

/** Adds to encoded headers, which stay byte for byte as they are. */
export function appendHeaders(encoded: Buffer, headers: Header[]): Buffer {
  const cursor = new VarintCursor(encoded, 0)
  const count = cursor.varint() + headers.length
  const fields = headers.flatMap(({ name, value }) => [Buffer.from(name), value])
  const size = fields.reduce((sum, field) => sum + (field ? varintSize(field.length) + field.length : 1), 0)
  const bytes = Buffer.allocUnsafe(varintSize(count) + encoded.length - cursor.at + size)
  let at = writeVarint(bytes, 0, count)
  at += encoded.copy(bytes, at, cursor.at)
  for (const field of fields) {
    at = writeVarint(bytes, at, field?.length ?? -1)
    at += field?.copy(bytes, at) ?? 0
  }
  return bytes
}
