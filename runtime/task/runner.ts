import type { Problem } from '../../api/executor.ts'
import type { OffsetRange } from '../contracts/job-api.ts'
import { inMiB, MAX_RECORD_BYTES } from '../record/limits.ts'
import { nameOf, type TopicPartition } from '../record/partitions.ts'
import type { RecordCursor, RecordView } from '../record/record-view.ts'
import { ReportedError } from '../support/errors.ts'
import type { KeyedProcessor } from './keyed-processor.ts'
import type { RunningRecord } from './running-record.ts'

/** How long records may hold the thread before sockets and signals get their turn, in milliseconds. */
export const SLICE = 10

/** A run of records ends at the first of these. */
export interface RunLimit {
  /** An offset. */
  until: number
  count: number
  /** In milliseconds since the epoch. */
  deadline: number
  /** Ends the run at a timer that is due, instead of firing it. */
  stopsAtTimer?: boolean
}

/** How a commit waits for work that is under way. */
export interface DrainOptions {
  /** Makes room in the sink and the producers. */
  flush(): Promise<void>
  /** Once this has aborted, unfinished records are taken back instead of waited for. */
  giveUp: AbortSignal
  signal: AbortSignal
}

/** Where a task stood before one record. */
export interface Savepoint {
  offset: number
  state: number
  resultsTaken: number
}

/** A task, as its runner sees it. Its records include timers and the results of its keyed step. */
export interface RecordInput extends TopicPartition {
  readonly offset: number
  readonly isHalted: boolean
  readonly keyed: KeyedProcessor | undefined
  nextRecord(limit: RunLimit, detach: boolean): RecordCursor | undefined
  /** To be called after `nextRecord`, and before the record runs. */
  savepoint(record: RecordView): Savepoint
  /** Moves past the record that `nextRecord` gave. */
  passed(record: RecordView): void
  /** The record's outputs are written, or the error policy has dealt with it. Records finish in their order. */
  finished(record: RecordView, savepoint?: Savepoint): void
  /** `passed` and `finished` at once, for so many records up to this offset. */
  copied(offset: number, count: number): void
  /** Gives no more records. With a savepoint, it goes back there. */
  stop(savepoint?: Savepoint): void
  /** After `stop`: asks to be started again from there, when the scheduler next comes by. */
  resumeLater(): void
  /** Stops, and reports why. If the cause is a record, that is tried again from time to time. */
  halt(problem: Problem, cause?: { record: RecordView; savepoint: Savepoint }): void
  /** Names a record at the start of a sentence. */
  describe(record: RecordView): string
  rangeOf(first: RecordView, last: RecordView): OffsetRange
}

/** Takes the records of a stage's tasks through its steps. An executor has one for each stage. */
export interface Runner {
  readonly full: boolean
  /**
   * When `advance` has work even if no call answers, on the clock of `performance.now`. Infinity if no call is open.
   */
  readonly wakeAt: number
  /** Gives the number of records taken. */
  run(input: RecordInput, limit: RunLimit, signal: AbortSignal): Promise<number>
  /** Runs the next record to see whether the process survives it, and drops its effects. Left out if that cannot be. */
  dryRun?(input: RecordInput, limit: RunLimit): void
  /** Treats the next record as failed, without running it. */
  failRecord(input: RecordInput, limit: RunLimit, error: string): void
  /** Moves unfinished records on. True if any has moved. */
  advance?(signal: AbortSignal): Promise<boolean>
  /**
   * Waits until there is room for more records, or until none is unfinished. For `commit`, it takes the rest back once
   * it has waited long and some have finished.
   */
  waitFor(goal: 'room' | 'empty' | 'commit', drain: DrainOptions): Promise<void>
  /** Drops the unfinished records of a task that is being closed. */
  forget?(input: RecordInput): void
}

export function checkSize(record: RecordView): void {
  if (record.end - record.tailStart > MAX_RECORD_BYTES) {
    throw new Error(`it is larger than the limit of ${inMiB(MAX_RECORD_BYTES)}`)
  }
}

/** Tells the watchdog which task the work is for, and halts that task at a batch that cannot be read. */
export function watched<T>(running: RunningRecord, input: RecordInput, work: () => T): T | undefined {
  running.enter(input)
  try {
    return work()
  } catch (error) {
    if (!(error instanceof ReportedError)) throw error
    input.halt(unreadable(input, error))
    return undefined
  } finally {
    running.leave()
  }
}

export const unreadable = (at: TopicPartition & { offset: number }, { reason, message }: ReportedError): Problem => ({
  reason,
  message: `Cannot read ${nameOf(at)} at offset ${at.offset}: ${message}. The partition has stopped there.`,
})
