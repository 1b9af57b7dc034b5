import type { Problem } from '../../api/executor.ts'
import type { JobSpec } from '../../api/spec.ts'
import type { Strand } from '../dataflow/strand.ts'
import type { RecordView } from '../record/record-view.ts'
import type { DeadLetters } from '../sinks/dead-letters.ts'
import { messageOf } from '../support/errors.ts'
import type { Log } from '../support/log.ts'
import type { Counters } from '../support/counters.ts'

const MAX_LINES_A_SECOND = 10
const HALT_ADVICE = 'The partition has stopped before it. Correct the code, or set errors.policy to Skip or DeadLetter.'

/** What is to become of one failed record. Nothing has happened before `apply`. */
export interface Verdict {
  /** Whether its partition stops before it. */
  halts: boolean
  /** Whether the cause of the halt can go away while the job runs, as when the error topic's limit is raised. */
  mayRecover?: boolean
  apply(): void
}

/** Decides what becomes of a record that has failed for good. */
export class ErrorPolicy {
  readonly #policy: JobSpec['errors']['policy']
  readonly #deadLetters: Pick<DeadLetters, 'prepare'> | undefined
  readonly #counters: Counters
  readonly #log: Pick<Log, 'warn' | 'error'>
  #second = 0
  #lines = 0

  constructor(
    policy: JobSpec['errors']['policy'],
    deadLetters: Pick<DeadLetters, 'prepare'> | undefined,
    counters: Counters,
    log: Pick<Log, 'warn' | 'error'>,
  ) {
    this.#policy = policy
    this.#deadLetters = deadLetters
    this.#counters = counters
    this.#log = log
  }

  decide(strand: Strand, record: RecordView, error: string): Verdict {
    const failure = `${strand.describe(record)} failed: ${error}.`
    if (this.#policy === 'Halt') return this.#halting(strand, record, `${failure} ${HALT_ADVICE}`, false)
    try {
      return this.#passing(strand, failure, this.#deadLetters?.prepare(strand, record, error))
    } catch (refusal) {
      const message = `${failure} Its dead letter cannot be written, so the partition has stopped: ${messageOf(refusal)}.`
      return this.#halting(strand, record, message, true)
    }
  }

  halt(strand: Strand, { reason, message }: Problem, offset: number = strand.offset): void {
    if (strand.halt?.message !== message) this.#log.error({ reason }, message)
    strand.haltBefore(offset, { reason, message })
  }

  #halting(strand: Strand, { offset }: RecordView, message: string, mayRecover: boolean): Verdict {
    const apply = (): void => {
      if (!strand.halt) this.#counters.recordErrors++
      strand.mayRecover ||= mayRecover
      this.halt(strand, { reason: 'RecordFailed', message }, offset)
    }
    return { halts: true, mayRecover, apply }
  }

  #passing(strand: Strand, failure: string, writeDeadLetter: (() => void) | undefined): Verdict {
    const apply = (): void => {
      if (!strand.halt) this.#counters.recordErrors++
      writeDeadLetter?.()
      if (writeDeadLetter) this.#counters.deadLetters++
      else this.#counters.skippedRecords++
      this.#warn(`${failure} ${writeDeadLetter ? 'It is a dead letter.' : 'It was skipped.'}`)
    }
    return { halts: false, apply }
  }

  /** A topic full of bad records must not become a disk full of logs. The counters miss none. */
  #warn(message: string): void {
    const second = Math.floor(performance.now() / 1000)
    if (second !== this.#second) [this.#second, this.#lines] = [second, 0]
    if (this.#lines++ < MAX_LINES_A_SECOND) this.#log.warn({ reason: 'RecordFailed' }, message)
  }
}
