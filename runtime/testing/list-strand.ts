import type { Halt, Problem } from '../../api/executor.ts'
import type { Strand } from '../dataflow/strand.ts'
import { nameOf } from '../record/partitions.ts'
import { looseRecord, type LooseFields, type RecordCursor, type RecordView } from '../record/record-view.ts'
import type { OffsetRange } from '../contracts/job-api.ts'

/** A partition in memory. */
export class ListStrand implements Strand {
  readonly topic: string
  readonly partition: number
  offset = 0
  halt: Halt | undefined
  mayRecover = false
  readonly #records: RecordCursor[] = []
  #stopped = false

  constructor(topic: string, partition: number) {
    this.topic = topic
    this.partition = partition
  }

  get hasMore(): boolean {
    return !this.#stopped && this.offset < this.#records.length
  }

  append(fields: Omit<LooseFields, 'offset'>): void {
    this.#records.push(looseRecord({ ...fields, offset: this.#records.length }))
  }

  nextRecord(): RecordCursor | undefined {
    return this.hasMore ? this.#records[this.offset] : undefined
  }

  passed(offset: number): void {
    this.offset = offset + 1
  }

  stopBefore(offset: number): void {
    this.#stopped = true
    this.offset = Math.min(this.offset, offset)
  }

  haltBefore(offset: number, problem: Problem): void {
    this.halt = { ...problem, topic: this.topic, partition: this.partition, offset }
    this.stopBefore(offset)
  }

  describe({ offset }: RecordView): string {
    return `The record at ${nameOf(this)} offset ${offset}`
  }

  rangeOf(from: number, until: number): OffsetRange {
    return { topic: this.topic, partition: this.partition, from, until }
  }
}
