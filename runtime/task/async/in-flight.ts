import type { FlowingRecord } from '../../record/flowing-record.ts'
import type { RecordView } from '../../record/record-view.ts'
import type { Problems } from '../../support/problems.ts'
import type { Decision } from '../error-policy.ts'
import type { RecordInput, Savepoint } from '../runner.ts'
import type { RunningRecord } from '../running-record.ts'

/** A value between two steps, with the key and headers that go with it. */
export interface Item {
  value: unknown
  record: FlowingRecord
}

/** A record that waits for async calls, with the values that have come of it so far. */
export class InFlightRecord {
  readonly input: RecordInput
  readonly record: RecordView
  readonly savepoint: Savepoint
  items: Item[] = []
  tombstone: FlowingRecord | undefined = undefined
  /** About how much memory it holds. */
  bytes: number
  /** How many answers it waits for at its present step. */
  waiting = 0
  failure: { error: unknown; decision: Decision } | undefined = undefined
  cancelled = false
  /** Other records whose values a `mapBatch` call has merged into this one's items. If it fails, so do they. */
  merged: InFlightRecord[] | undefined = undefined

  constructor(input: RecordInput, record: RecordView) {
    this.input = input
    this.record = record
    this.savepoint = input.savepoint(record)
    this.bytes = record.end - record.tailStart
  }

  get live(): boolean {
    return !this.cancelled && !this.failure
  }
}

/** What async steps need of the executor. */
export interface CallOptions {
  /** The longest that a call may take, in milliseconds. */
  timeout: number
  /** Whether a lookup is waiting for its server. That time does not count against any call. */
  lookupIsWaiting: () => boolean
  /** When this batch began, in milliseconds since the epoch. */
  batchTime: () => number
  /** Lists an outage that `retry.when` has recognised, for as long as it lasts. */
  problems: Problems
  wake: () => void
}

/** What an async step gets from its runner. */
export interface CallerContext {
  options: CallOptions
  /** `errors.retries`. */
  retries: number
  running: RunningRecord
  failed(record: InFlightRecord, error: unknown): void
  /** Wakes whoever waits for a call. */
  answered(): void
}

/** What an async step knows of the rest of its stage. */
export interface QueueState {
  /** No more records can reach the step until it has let some through. */
  backedUp: boolean
  /** Every record that has passed the step is finished. */
  clearAhead: boolean
}

/** An async step. It sets `waiting` on each record that enters, and brings it back to 0. */
export interface AsyncCaller {
  /** How many records it wants at once. */
  readonly capacity: number
  /** When `startCalls` is next worth calling, on the clock of `performance.now`. */
  readonly wakeAt: number
  enter(record: InFlightRecord): void
  /** The user's function is called only from here. */
  startCalls(now: number, queues: QueueState): void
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
