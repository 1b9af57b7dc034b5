import type { Redis } from 'ioredis'

/** Keys are text. A number is looked up by its digits, so 7 finds "7" and not "007". */
export type TableKey = string | number | bigint | null | undefined

/** A table that every executor holds. It follows its source, so read it inside a step, and do not copy it. */
export interface Table<Row = Record<string, string>> extends Iterable<[string, Row]> {
  readonly size: number
  /** Rows are frozen, because all records share them. */
  get(key: TableKey): Row | undefined
  has(key: TableKey): boolean
  keys(): IterableIterator<string>
  values(): IterableIterator<Row>
  entries(): IterableIterator<[string, Row]>
}

/** What `spec.lookups` gives to the job's code. */
export interface LookupContext {
  /** The pod's one connection to this Redis. During an outage its commands wait. */
  redis(name: string): Redis
  table<Row = Record<string, string>>(name: string): Table<Row>
}
