import type { TopicPartition } from '../record/partitions.ts'
import type { Encode } from '../formats/codecs.ts'
import { Outputs } from '../record/outputs.ts'
import type { LocalStep } from '../topology/plan.ts'
import type { RecordView } from '../record/record-view.ts'
import type { FlowingRecord } from '../record/flowing-record.ts'
import type { Continuation } from '../steps/local-steps.ts'
import type { Sink } from '../contracts/sink.ts'
import type { CopyPath } from '../task/copy-path.ts'

/** Takes one record into the steps. It must be on a detached buffer, since code may keep it. */
export type Start = (origin: TopicPartition, record: RecordView) => void

/** `bypass` takes a tombstone around the steps. */
export type Entry = (next: Continuation, bypass: (record: FlowingRecord) => void) => Start

/** Collects what comes of one record, and then writes all of it or none. */
export interface Outlet {
  readonly full: boolean
  readonly add: Continuation
  addTombstone(record: FlowingRecord): void
  clear(): void
  /** As `Sink.write`. */
  write(input: RecordView, now: number): boolean
  prepare(signal: AbortSignal): Promise<void>
}

/** A stretch of a job that one executor runs on one record: from an input, through steps, to an output. */
export interface Leg {
  entry: Entry
  steps: LocalStep[]
  outlet: Outlet
  /** Counts the records that are done. */
  tally: { recordsIn: number }
  /** Gives, once, what takes back the last record's change to state. */
  takeUndo?: () => (() => void) | undefined
  /** Called for each record that is done, in order. */
  passed?: (origin: TopicPartition, record: RecordView) => void
  /** Does the whole leg at once, for a job with no code. */
  copy?: CopyPath
}

export type Writer = Pick<Sink, 'full' | 'write' | 'prepare'>

export class EncodingOutlet implements Outlet {
  readonly add: Continuation
  readonly #outputs = new Outputs()
  readonly #writer: Writer
  readonly #tally: { recordsOut: number }

  constructor(writer: Writer, encode: Encode, tally: { recordsOut: number }) {
    const outputs = this.#outputs
    this.add = (value, record) => outputs.add(record, encode(value))
    this.#writer = writer
    this.#tally = tally
  }

  get full(): boolean {
    return this.#writer.full
  }

  addTombstone(record: FlowingRecord): void {
    this.#outputs.add(record, null)
  }

  clear(): void {
    this.#outputs.clear()
  }

  write(_input: RecordView, now: number): boolean {
    if (!this.#writer.write(this.#outputs, now)) return false
    this.#tally.recordsOut += this.#outputs.count
    return true
  }

  prepare(signal: AbortSignal): Promise<void> {
    return this.#writer.prepare(this.#outputs, signal)
  }
}

const nothing = (): undefined => undefined

/** For a leg whose entry keeps all that it takes. */
export const DEAD_END: Outlet = {
  full: false,
  add: nothing,
  addTombstone: nothing,
  clear: nothing,
  write: () => true,
  prepare: () => Promise.resolve(),
}
