import type { FlowingRecord } from '../record/flowing-record.ts'
import type { WatermarkTracker } from '../time/watermark-tracker.ts'
import type { StateTable } from '../state/state-table.ts'
import type { Entry, Leg } from './leg.ts'
import type { Strand } from './strand.ts'

/** What an executor holds for one partition of a shuffle. */
export interface Cell {
  owner: Strand
  table: StateTable
  clock: WatermarkTracker
}

/** A result that a keyed step has held back, with its value packed. */
export interface Result {
  key: Buffer
  value: string | Buffer
  timestamp: number
}

export interface Results {
  count: number
  at(index: number): Result
  /** Set if results that are not done cannot be kept for a later commit, so that this one must not take place. */
  allOrNone?: boolean
  /** The first so many are done. The others must not be lost. */
  settle(done: number): void
}

/** What a keyed step does with the records of its shuffle. */
export interface Head {
  entry: Entry
  /** Left undefined only if `entry` keeps nothing: a record may be run as a rehearsal, and then again. */
  takeUndo: Leg['takeUndo']
  /** Set if `entry` keeps its records, and values go on from here at a commit instead. */
  results?: (cell: Cell) => Results
  /** Makes the value that the next step gets of a result. */
  present?: (value: unknown, record: FlowingRecord) => unknown
  /** Whether it holds so much that the commit should not wait. */
  readonly overdue?: boolean
}
