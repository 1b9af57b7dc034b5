import type { Participant } from '../executor/participant.ts'
import type { RecordReader } from '../record/record-reader.ts'
import type { StoredPosition } from './offset-store.ts'
import type { Outputs } from '../record/outputs.ts'

/** Where results go. Writes only buffer; nothing counts as written before `flush` has resolved. */
export interface Sink extends Participant {
  /** While this holds, no more records are processed. */
  readonly full: boolean
  /** Waits until the sink can be written to. */
  open(signal: AbortSignal): Promise<void>
  /**
   * Takes all the outputs of one record, or none. It throws if they can never be written, which is an error of that
   * record, and returns false if `prepare` has to come first. `now` is in milliseconds since the epoch.
   */
  write(outputs: Outputs, now: number): boolean
  prepare(outputs: Outputs, signal: AbortSignal): Promise<void>
  /** Takes a record unchanged, where a sink can do that quicker than through `write`. */
  copy?: (record: RecordReader, now: number) => void
  /** Sends on what was written, after each run of records. */
  dispatch(): void
  flush(signal: AbortSignal): Promise<void>
  /** For a sink that keeps offsets itself: stores the batch and these positions in one step, or throws `Redo`. */
  commitWith?(positions: StoredPosition[], signal: AbortSignal): Promise<void>
}
