import type { Verdict } from '../error-policy.ts'
import type { RecordView } from '../../record/record-view.ts'
import type { FlowingRecord } from '../../record/flowing-record.ts'
import type { Strand } from '../../dataflow/strand.ts'

export interface Item {
  value: unknown
  record: FlowingRecord
}

/** One record on its way through async steps, with all that has come of it so far. */
export class Flight {
  readonly strand: Strand
  readonly record: RecordView
  items: Item[] = []
  tombstone: FlowingRecord | undefined = undefined
  /** How many answers it waits for at its present step. */
  waiting = 0
  failure: { error: unknown; verdict: Verdict } | undefined = undefined
  cancelled = false
  undo: (() => void) | undefined = undefined
  /** Other records whose values have gone into this one's items, and which therefore share its fate. */
  bound: Flight[] | undefined = undefined

  constructor(strand: Strand, record: RecordView) {
    this.strand = strand
    this.record = record
  }

  get live(): boolean {
    return !this.cancelled && !this.failure
  }
}

/** What a gate may want to know of the rest of its leg. */
export interface Traffic {
  /** No more records can reach the gate until it has let some through. */
  pressed: boolean
  /** Every record that has passed the gate is finished. */
  clearAhead: boolean
}

/** An async step. It sets `waiting` on each flight that enters, and brings it back to 0. */
export interface Gate {
  /** How many records it wants at once. */
  readonly capacity: number
  readonly wakeAt: number
  enter(flight: Flight): void
  /** Starts what can be started. Users' code is called only from here. */
  pump(now: number, traffic: Traffic): void
}

export interface GateEvents {
  failed(flight: Flight, error: unknown): void
  answered(): void
}

export const timedOut = (call: string): Error => new Error(`${call} gave no answer within batch.timeout`)

/** Makes a call that throws at once look like one that rejects. */
export function asPromise(call: () => unknown): Promise<unknown> {
  try {
    return Promise.resolve(call())
  } catch (error) {
    return Promise.reject(error as Error)
  }
}
