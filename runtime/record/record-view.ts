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
  /** Set on a result of a keyed step, which is in no log. With `error`, it has failed before any step has run. */
  readonly result?: { error?: unknown }
}

/** A view that moves from record to record. */
export interface RecordCursor extends RecordView {
  next(): boolean
  putBack(): void
}

/** A view that stays on the cursor's present record. */
export function pin(view: RecordView): RecordView {
  if (view.result) return view
  const { bytes, offset, timestamp, tailStart, keyStart, keyLength, valueStart, valueLength, headersStart, end } = view
  const { file } = view
  return { bytes, offset, timestamp, tailStart, keyStart, keyLength, valueStart, valueLength, headersStart, end, file }
}

/** What a keyed step has computed for a key, with the value packed as in a shuffle. */
export interface KeyedResult {
  readonly key: Buffer
  readonly value: string | Buffer
  readonly timestamp: number
  /** Set if the reducer could not take this value. It then goes to the error policy, and not to the next step. */
  readonly error?: unknown
}

export const NO_HEADERS: Buffer = Buffer.of(0)

/** Presents a result as a record, so that retries, dead letters and async steps need no second code path. */
export function resultRecord({ key, value, timestamp, error }: KeyedResult, offset: number): RecordCursor {
  const valueLength = Buffer.byteLength(value)
  const headersStart = key.length + valueLength
  const bytes = Buffer.allocUnsafe(headersStart + NO_HEADERS.length)
  key.copy(bytes)
  if (typeof value === 'string') bytes.write(value, key.length)
  else value.copy(bytes, key.length)
  NO_HEADERS.copy(bytes, headersStart)
  return {
    bytes,
    offset,
    timestamp,
    tailStart: 0,
    keyStart: 0,
    keyLength: key.length,
    valueStart: key.length,
    valueLength,
    headersStart,
    end: bytes.length,
    result: { error },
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
