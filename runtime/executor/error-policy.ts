import type { Problem } from '../../api/executor.ts'
import type { JobSpec } from '../../api/spec.ts'
import { nameOf } from '../kafka/partitions.ts'
import type { RecordView } from '../pipeline/record-view.ts'
import type { DeadLetters } from '../sinks/dead-letters.ts'
import { messageOf } from '../support/fault.ts'
import type { Log } from '../support/log.ts'
import type { Counters } from './counters.ts'
import type { OwnedPartition } from './owned-partition.ts'

const MAX_LINES_A_SECOND = 10
const HALT_ADVICE = 'The partition has stopped before it. Correct the code, or set errors.policy to Skip or DeadLetter.'

/** Decides what becomes of a record that has failed for good. */
export class ErrorPolicy {
  readonly #policy: JobSpec['errors']['policy']
  readonly #deadLetters: DeadLetters | undefined
  readonly #counters: Counters
  readonly #log: Log
  #second = 0
  #lines = 0

  constructor(policy: JobSpec['errors']['policy'], deadLetters: DeadLetters | undefined, counters: Counters, log: Log) {
    this.#policy = policy
    this.#deadLetters = deadLetters
    this.#counters = counters
    this.#log = log
  }

  /** True if the partition goes on after the record. Otherwise it has been halted. */
  apply(owned: OwnedPartition, record: RecordView, error: string): boolean {
    const { file, offset } = record
    const place = file ? `line ${offset + file.lineShift} of file ${file.name}` : `${nameOf(owned)} offset ${offset}`
    const failure = `The record at ${place} failed: ${error}.`
    if (!owned.halt) this.#counters.recordErrors++
    if (this.#policy === 'Halt') return this.#haltBefore(owned, record, `${failure} ${HALT_ADVICE}`)
    try {
      this.#deadLetters?.write(owned, record, error)
    } catch (refusal) {
      const message = `${failure} Its dead letter cannot be written, so the partition has stopped: ${messageOf(refusal)}.`
      owned.mayRecover = true
      return this.#haltBefore(owned, record, message)
    }
    if (this.#deadLetters) this.#counters.deadLetters++
    else this.#counters.skippedRecords++
    this.#warn(`${failure} ${this.#deadLetters ? 'It is a dead letter.' : 'It was skipped.'}`)
    return true
  }

  halt(owned: OwnedPartition, { reason, message }: Problem, offset: number = owned.offset): void {
    if (owned.halt?.message !== message) this.#log.error({ reason }, message)
    owned.halt = { reason, message, topic: owned.topic, partition: owned.partition, offset }
    owned.stop()
  }

  #haltBefore(owned: OwnedPartition, record: RecordView, message: string): false {
    this.halt(owned, { reason: 'RecordFailed', message }, record.offset)
    return false
  }

  /** A topic full of bad records must not become a disk full of logs. The counters miss none. */
  #warn(message: string): void {
    const second = Math.floor(performance.now() / 1000)
    if (second !== this.#second) [this.#second, this.#lines] = [second, 0]
    if (this.#lines++ < MAX_LINES_A_SECOND) this.#log.warn({ reason: 'RecordFailed' }, message)
  }
}
