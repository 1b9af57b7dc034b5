import type { Envelope } from '../record/batch-builder.ts'

/** The way into one shuffle. */
export interface Channel {
  readonly full: boolean
  /** Throws if the shuffle would refuse a record of this size. */
  check(record: Envelope, tail: number): void
  /** To the partition of the record's key, or to each partition in turn if the shuffle only spreads. */
  send(record: Envelope, value: string | Buffer, valueLength: number): void
  /** Tells every partition of event time. */
  broadcast(reports: string): void
}
