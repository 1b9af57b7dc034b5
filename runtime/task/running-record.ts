import type { TopicPartition } from '../record/partitions.ts'

const TICKET = 0
const PARTITION = 1
const OFFSET = 2
const NAME_LENGTH = 3
const NAME_AT = 32

export interface RecordAtWork extends TopicPartition {
  offset: number
  /** Differs for each run of records, so that the watchdog does not take a retry of an offset for a hang on it. */
  ticket: number
}

/** The record that users' code is working on, in memory that both threads see. */
export class RunningRecord {
  readonly memory: SharedArrayBuffer
  readonly #numbers: Float64Array
  readonly #name: Buffer
  #topic = ''
  #tickets = 0

  constructor(memory: SharedArrayBuffer = new SharedArrayBuffer(NAME_AT + 256)) {
    this.memory = memory
    this.#numbers = new Float64Array(memory, 0, NAME_AT / 8)
    this.#name = Buffer.from(memory, NAME_AT)
  }

  enter({ topic, partition }: TopicPartition): void {
    if (topic !== this.#topic) this.#numbers[NAME_LENGTH] = this.#name.write((this.#topic = topic))
    this.#numbers[PARTITION] = partition
    this.#numbers[TICKET] = ++this.#tickets
  }

  at(offset: number): void {
    this.#numbers[OFFSET] = offset
  }

  leave(): void {
    this.#numbers[TICKET] = 0
  }

  read(): RecordAtWork | undefined {
    const [ticket = 0, partition = 0, offset = 0, length = 0] = this.#numbers
    return ticket === 0 ? undefined : { topic: this.#name.toString('latin1', 0, length), partition, offset, ticket }
  }
}
