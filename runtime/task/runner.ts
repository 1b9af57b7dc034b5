import { setImmediate as nextTurn } from 'node:timers/promises'
import type { ErrorPolicy, Verdict } from './error-policy.ts'
import { inMiB, MAX_RECORD_BYTES } from '../record/limits.ts'
import { nameOf } from '../record/partitions.ts'
import type { RecordView } from '../record/record-view.ts'
import { PromiseReturned, type Printer } from '../steps/local-steps.ts'
import type { RunningRecord } from './running-record.ts'
import { OutputTopicMissing } from '../sinks/kafka-sink.ts'
import { ReportedError, HaltPartitionError } from '../support/errors.ts'
import type { Strand } from '../dataflow/strand.ts'

/** Where a run of records ends at the latest: at an offset, a count, or a time in milliseconds since the epoch. */
export interface Quota {
  until: number
  count: number
  deadline: number
}

/** How a commit waits for work that is under way. */
export interface Wait {
  /** Makes room in the outlets. */
  flush(): Promise<void>
  /** Once this has aborted, unfinished records are taken back instead of waited for. */
  giveUp: AbortSignal
  signal: AbortSignal
}

/** Takes the records of strands along a leg. */
export interface Runner {
  readonly full: boolean
  /** Whether records have been taken and are not finished. */
  readonly occupied: boolean
  /** When `advance` has something to do unasked, on the clock of `performance.now`. */
  readonly wakeAt: number
  /** Gives the number of records taken. */
  run(strand: Strand, quota: Quota, signal: AbortSignal): Promise<number>
  /** Runs the record at this offset to see whether the process survives it. */
  rehearse(strand: Strand, offset: number, signal: AbortSignal): Promise<void>
  /** Treats the record at this offset as failed, without running it. */
  condemn(strand: Strand, offset: number, error: string): void
  /** Moves unfinished records on. True if any has moved. */
  advance(signal: AbortSignal): Promise<boolean>
  /** Waits until there is room for more records, or until none is unfinished. */
  catchUp(goal: 'room' | 'empty', wait: Wait): Promise<void>
  /** Drops the unfinished records of a strand. */
  forget(strand: Strand): void
}

export interface RunnerParts {
  policy: ErrorPolicy
  retries: number
  progress: RunningRecord
  printer: Printer
  describe(thrown: unknown): string
  /** Told what was thrown for each record that meets the error policy. */
  rejected?(thrown: unknown): void
  /** The longest that a call may take, in milliseconds. */
  timeout: number
  /** Whether a lookup is waiting for its server, which no call is blamed for. */
  excused(): boolean
  /** When this batch began. */
  batchTime(): number
  changed(): void
}

export function checkSize(record: RecordView): void {
  if (record.end - record.tailStart > MAX_RECORD_BYTES) {
    throw new Error(`it is larger than the limit of ${inMiB(MAX_RECORD_BYTES)}`)
  }
}

/** Decides now what becomes of a record that has failed for good. */
export function verdictOn(parts: RunnerParts, strand: Strand, record: RecordView, error: unknown): Verdict {
  if (error instanceof HaltPartitionError) {
    return { halts: true, apply: () => parts.policy.halt(strand, error.problem, record.offset) }
  }
  const promised = error instanceof PromiseReturned && error.rejection && error
  const thrown = promised ? promised.rejection?.reason : error
  const why = parts.describe(thrown) + (promised ? `, and ${promised.message}` : '')
  const verdict = parts.policy.decide(strand, record, why)
  const apply = (): void => {
    strand.mayRecover = error instanceof OutputTopicMissing
    parts.rejected?.(thrown)
    verdict.apply()
  }
  return { ...verdict, apply }
}

/**
 * Deals with a record that has failed for good. True if its strand goes on after it. `decided` is a verdict that
 * the caller has acted on already, and that stands even if the error topic's limit has changed since.
 */
export async function reject(
  parts: RunnerParts,
  strand: Strand,
  record: RecordView,
  error: unknown,
  decided?: Verdict,
): Promise<boolean> {
  // A promise that is about to reject has the better message.
  if (error instanceof PromiseReturned) await nextTurn()
  const fresh = verdictOn(parts, strand, record, error)
  const verdict = decided && decided.halts !== fresh.halts ? decided : fresh
  verdict.apply()
  return !verdict.halts
}

/** Runs under the eye of the watchdog, and halts the strand at a batch that cannot be read. */
export function watched<T>({ progress, policy }: RunnerParts, strand: Strand, work: () => T): T | undefined {
  progress.enter(strand)
  try {
    return work()
  } catch (error) {
    if (!(error instanceof ReportedError)) throw error
    policy.halt(strand, unreadable(strand, error))
    return undefined
  } finally {
    progress.leave()
  }
}

export const unreadable = (strand: Strand, { reason, message }: ReportedError): ReportedError =>
  new ReportedError(
    reason,
    `Cannot read ${nameOf(strand)} at offset ${strand.offset}: ${message}. The partition has stopped there.`,
  )
