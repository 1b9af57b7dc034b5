import type { Envelope } from '../record/batch-builder.ts'

/** Writes to one shuffle topic. */
export interface ShuffleWriter {
  readonly full: boolean
  /** The most that the key, value and headers of one record may take together. */
  readonly maxRecordBytes: number
  /** Throws if the topic would refuse a record of this size. Left out if it has no limit of its own. */
  check?(record: Envelope, tail: number): void
  /** `from` is the partition of the task that writes. The writer picks the partition that suits its step. */
  write(record: Envelope, value: string | Buffer, valueLength: number, from: number): void
  /** Writes watermark messages to every partition. */
  broadcast(messages: string): void
}
