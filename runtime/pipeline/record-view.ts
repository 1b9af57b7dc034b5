import type { RecordReader } from '../kafka/records/record-reader.ts'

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
