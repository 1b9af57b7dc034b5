import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Problem } from '../../api/executor.ts'
import type { JobSpec } from '../../api/spec.ts'
import type { TopicPartition } from '../record/partitions.ts'
import { resultRecord, type RecordView } from '../record/record-view.ts'
import { BadStoredValue } from '../steps/stored-values.ts'
import type { Counters } from '../support/counters.ts'
import { HaltPartitionError, messageOf, PromiseReturned } from '../support/errors.ts'
import type { Log } from '../support/log.ts'
import { backoff, sleep } from '../support/waiting.ts'
import type { RecordInput } from './runner.ts'

const MAX_LINES_A_SECOND = 10
const LATE_WARNING_INTERVAL = 10_000
const HALT_ADVICE = 'The partition has stopped before it. Correct the code, or set errors.policy to Skip or DeadLetter.'

/** What a record's try has thrown. It is wrapped, because code can throw `undefined`. */
export interface Failure {
  error: unknown
}

/** What is to become of a failed record. Nothing has happened before `apply`. */
export interface Decision {
  /** Set if its partition is to stop before it. The caller does that. */
  halt?: Problem
  /** Whether the policy itself asks for the halt. One for a refused dead letter may be over by the record's turn. */
  byPolicy?: boolean
  apply(): void
}

export interface ErrorPolicyOptions {
  policy: JobSpec['errors']['policy']
  retries: number
  /** Gives the function that writes a record's dead letter. Throws if the error topic would refuse it. */
  prepareDeadLetter?: (origin: TopicPartition, record: RecordView, error: string) => () => void
  /** Gives a message for what the code threw, with the line in the code. */
  describe: (thrown: unknown) => string
  /** Told what was thrown for each record that the policy is applied to. */
  onFailure?: (thrown: unknown) => void
  counters: Counters
  log: Pick<Log, 'warn'>
}

/** Applies `spec.errors`: retries a record that has failed, and then halts, skips it or makes it a dead letter. */
export class ErrorPolicy {
  readonly retries: number
  readonly #options: ErrorPolicyOptions
  #second = 0
  #lines = 0
  #lateWarningAt = -Infinity

  constructor(options: ErrorPolicyOptions) {
    this.retries = options.retries
    this.#options = options
  }

  /**
   * Repeats an attempt that has failed, as often as `errors.retries` allows. Gives the last failure, unless a try
   * succeeds. A failed attempt must have rolled back its own changes.
   */
  async retry(
    input: RecordInput,
    first: Failure,
    attempt: () => Promise<Failure | undefined> | Failure | undefined,
    signal: AbortSignal,
  ): Promise<Failure | undefined> {
    let failure: Failure | undefined = first
    for (let failures = 0; failure; failure = await attempt()) {
      if (this.#removeBadStoredValue(input, failure.error)) continue
      if (failures >= this.retries) break
      // A drain ends only the pause. The record is still tried, so that the policy is not applied too early.
      await sleep(backoff(failures++), signal).catch(() => undefined)
    }
    // A promise that the code returned may be about to reject, and its reason makes the better message.
    if (failure?.error instanceof PromiseReturned) await nextTurn()
    return failure
  }

  decide(input: RecordInput, record: RecordView, error: unknown): Decision {
    if (error instanceof HaltPartitionError) return { halt: error.problem, byPolicy: true, apply: () => undefined }
    const { policy, prepareDeadLetter, describe, onFailure, counters } = this.#options
    const rejected = error instanceof PromiseReturned && error.rejection && error
    const thrown = rejected ? rejected.rejection?.reason : error
    const why = describe(thrown) + (rejected ? `, and ${rejected.message}` : '')
    const failure = `${input.describe(record)} failed: ${why}.`
    const count = (): void => {
      // A halted task tries the same record again and again.
      if (!input.isHalted) counters.recordErrors++
      onFailure?.(thrown)
    }
    const halt = (advice: string): Problem => ({ reason: 'RecordFailed', message: `${failure} ${advice}` })
    if (policy === 'Halt') return { halt: halt(HALT_ADVICE), byPolicy: true, apply: count }
    try {
      const writeDeadLetter = prepareDeadLetter?.(input, record, why)
      const apply = (): void => {
        count()
        this.#drop(failure, writeDeadLetter)
      }
      return { apply }
    } catch (refusal) {
      const advice = `Its dead letter cannot be written, so the partition has stopped: ${messageOf(refusal)}.`
      return { halt: halt(advice), apply: count }
    }
  }

  /** Counts a record that came after all its windows had closed. */
  readonly late = (timestamp: number): void => {
    const { counters, log } = this.#options
    counters.lateRecords++
    if (performance.now() - this.#lateWarningAt < LATE_WARNING_INTERVAL) return
    this.#lateWarningAt = performance.now()
    log.warn(
      { timestamp, late: counters.lateRecords },
      'A record came after all its windows had closed, and was dropped. A longer grace would keep it.',
    )
  }

  /** False if the error is of another kind, or the policy would halt. The record that met the value fails then. */
  #removeBadStoredValue(input: RecordInput, error: unknown): boolean {
    if (!(error instanceof BadStoredValue)) return false
    const decision = this.decide(input, resultRecord(error.result, 0), error.result.error)
    if (decision.halt) return false
    decision.apply()
    error.remove()
    return true
  }

  #drop(failure: string, writeDeadLetter: (() => void) | undefined): void {
    const { counters, log } = this.#options
    writeDeadLetter?.()
    if (writeDeadLetter) counters.deadLetters++
    else counters.skippedRecords++
    // A topic full of bad records must not become a disk full of logs. The counters miss none.
    const second = Math.floor(performance.now() / 1000)
    if (second !== this.#second) [this.#second, this.#lines] = [second, 0]
    const outcome = writeDeadLetter ? 'It is a dead letter.' : 'It was skipped.'
    if (this.#lines++ < MAX_LINES_A_SECOND) log.warn({ reason: 'RecordFailed' }, `${failure} ${outcome}`)
  }
}
