import type { Problem } from '../../api/executor.ts'
import type { JobSpec } from '../../api/spec.ts'
import type { Strand } from '../dataflow/strand.ts'
import type { RecordView } from '../pipeline/record-view.ts'
import type { DeadLetters } from '../sinks/dead-letters.ts'
import { messageOf } from '../support/fault.ts'
import type { Log } from '../support/log.ts'
import type { Counters } from './counters.ts'

const MAX_LINES_A_SECOND = 10
const HALT_ADVICE = 'The partition has stopped before it. Correct the code, or set errors.policy to Skip or DeadLetter.'

/** Decides what becomes of a record that has failed for good. */
export class ErrorPolicy {
  readonly #policy: JobSpec['errors']['policy']
  readonly #deadLetters: Pick<DeadLetters, 'write'> | undefined
  readonly #counters: Counters
  readonly #log: Pick<Log, 'warn' | 'error'>
  #second = 0
  #lines = 0

  constructor(
    policy: JobSpec['errors']['policy'],
    deadLetters: Pick<DeadLetters, 'write'> | undefined,
    counters: Counters,
    log: Pick<Log, 'warn' | 'error'>,
  ) {
    this.#policy = policy
    this.#deadLetters = deadLetters
    this.#counters = counters
    this.#log = log
  }

  get halts(): boolean {
    return this.#policy === 'Halt'
  }

  /** True if the partition goes on after the record. Otherwise it has been halted. */
  apply(strand: Strand, record: RecordView, error: string): boolean {
    const failure = `${strand.describe(record)} failed: ${error}.`
    if (!strand.halt) this.#counters.recordErrors++
    if (this.#policy === 'Halt') return this.#haltBefore(strand, record, `${failure} ${HALT_ADVICE}`)
    try {
      this.#deadLetters?.write(strand, record, error)
    } catch (refusal) {
      const message = `${failure} Its dead letter cannot be written, so the partition has stopped: ${messageOf(refusal)}.`
      strand.mayRecover = true
      return this.#haltBefore(strand, record, message)
    }
    if (this.#deadLetters) this.#counters.deadLetters++
    else this.#counters.skippedRecords++
    this.#warn(`${failure} ${this.#deadLetters ? 'It is a dead letter.' : 'It was skipped.'}`)
    return true
  }

  halt(strand: Strand, { reason, message }: Problem, offset: number = strand.offset): void {
    if (strand.halt?.message !== message) this.#log.error({ reason }, message)
    strand.haltBefore(offset, { reason, message })
  }

  #haltBefore(strand: Strand, record: RecordView, message: string): false {
    this.halt(strand, { reason: 'RecordFailed', message }, record.offset)
    return false
  }

  /** A topic full of bad records must not become a disk full of logs. The counters miss none. */
  #warn(message: string): void {
    const second = Math.floor(performance.now() / 1000)
    if (second !== this.#second) [this.#second, this.#lines] = [second, 0]
    if (this.#lines++ < MAX_LINES_A_SECOND) this.#log.warn({ reason: 'RecordFailed' }, message)
  }
}
