export interface RecordHeader {
  readonly name: string
  readonly value: Buffer | null
}

/** What came with a value. Its parts are decoded when asked for, and it is safe to keep. */
export interface StreamRecord {
  /** The key as text. Reading it is an error of the record if it is not UTF-8; use `keyBytes` for such keys. */
  readonly key: string | null
  readonly keyBytes: Buffer | null
  readonly topic: string
  readonly partition: number
  readonly offset: number
  /** Milliseconds since the epoch. */
  readonly timestamp: number
  /** In order. A name may occur more than once. */
  readonly headers: RecordHeader[]
  /** With `source.files`, and before any shuffle: the file, and the line in it, counted from 1. */
  readonly file?: string
  readonly line?: number
}
