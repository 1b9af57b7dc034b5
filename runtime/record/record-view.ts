import type { Envelope } from './batch-builder.ts'
import type { RecordReader } from './record-reader.ts'

/** Where the records of a batch come from, if that is a file. A record's line is its offset plus `lineShift`. */
export interface FilePlace {
  name: string
  lineShift: number
}

type Fields =
  | 'bytes'
  | 'offset'
  | 'timestamp'
  | 'tailStart'
  | 'keyStart'
  | 'keyLength'
  | 'valueStart'
  | 'valueLength'
  | 'headersStart'
  | 'end'

/** Where the parts of one record lie in a buffer. */
export interface RecordView extends Readonly<Pick<RecordReader, Fields>> {
  readonly file?: FilePlace
}

/** A view that moves from record to record. */
export interface RecordCursor extends RecordView {
  next(): boolean
  putBack(): void
}

/** A view that stays on the cursor's present record. */
export function pin(view: RecordView): RecordView {
  const { bytes, offset, timestamp, tailStart, keyStart, keyLength, valueStart, valueLength, headersStart, end } = view
  const { file } = view
  return { bytes, offset, timestamp, tailStart, keyStart, keyLength, valueStart, valueLength, headersStart, end, file }
}

export interface LooseFields {
  key: Buffer | null
  value: string | Buffer | null
  timestamp: number
  offset: number
  /** As they stand in a record. */
  headers?: Buffer
}

export const NO_HEADERS: Buffer = Buffer.of(0)

/** A record that is in no batch. Whoever hands it out keeps the place, so it has nowhere to move. */
export function looseRecord({ key, value, timestamp, offset, headers = NO_HEADERS }: LooseFields): RecordCursor {
  const valueBytes = typeof value === 'string' ? Buffer.from(value) : value
  const bytes = Buffer.concat([key, valueBytes, headers].filter((part) => part !== null))
  const [keyLength, valueLength] = [key?.length ?? -1, valueBytes?.length ?? -1]
  const [valueStart, headersStart, end] = [key?.length ?? 0, bytes.length - headers.length, bytes.length]
  return {
    bytes,
    offset,
    timestamp,
    tailStart: 0,
    keyStart: 0,
    keyLength,
    valueStart,
    valueLength,
    headersStart,
    end,
    next: stay,
    putBack: stay,
  }
}

const stay = (): boolean => true

export const envelopeOf = (key: Buffer, timestamp: number): Envelope => ({
  timestamp,
  keySource: key,
  keyStart: 0,
  keyLength: key.length,
  headerSource: NO_HEADERS,
  headersStart: 0,
  headersEnd: NO_HEADERS.length,
})
