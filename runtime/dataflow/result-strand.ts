import type { Halt, Problem } from '../../api/executor.ts'
import { nameOf } from '../record/partitions.ts'
import { looseRecord, type RecordCursor, type RecordView } from '../record/record-view.ts'
import type { OffsetRange } from '../contracts/job-api.ts'
import { showKey } from '../record/keys.ts'
import type { Results } from './cell.ts'
import type { Strand } from './strand.ts'

/** Makes a keyed step's results look like records, so that retries, dead letters and async steps work on them too. */
export class ResultStrand implements Strand {
  readonly topic: string
  readonly partition: number
  offset = 0
  readonly #owner: Strand
  readonly #results: Results
  readonly #range: OffsetRange
  #stopped = false

  /** `from` is where the owner stood when results were last taken. */
  constructor(owner: Strand, results: Results, from: number) {
    this.topic = owner.topic
    this.partition = owner.partition
    this.#owner = owner
    this.#results = results
    this.#range = owner.rangeOf(from, owner.offset)
  }

  get hasMore(): boolean {
    return !this.#stopped && this.offset < this.#results.count
  }

  /** Whether it has stopped short of its last result, and so rules out this commit. */
  get blocksCommit(): boolean {
    return !!this.#results.allOrNone && this.offset < this.#results.count
  }

  get halt(): Halt | undefined {
    return this.#owner.halt
  }

  get mayRecover(): boolean {
    return this.#owner.mayRecover
  }

  set mayRecover(value: boolean) {
    this.#owner.mayRecover = value
  }

  nextRecord(): RecordCursor | undefined {
    return this.hasMore ? looseRecord({ ...this.#results.at(this.offset), offset: this.offset }) : undefined
  }

  passed(offset: number): void {
    this.offset = offset + 1
  }

  stopBefore(offset: number): void {
    this.#stopped = true
    this.offset = Math.min(this.offset, offset)
  }

  haltBefore(offset: number, problem: Problem): void {
    this.stopBefore(offset)
    this.#owner.haltBefore(this.#owner.offset, problem)
  }

  describe({ bytes, keyStart, keyLength }: RecordView): string {
    return `The result for key ${showKey(bytes.subarray(keyStart, keyStart + keyLength))} in ${nameOf(this)}`
  }

  rangeOf(): OffsetRange {
    return this.#range
  }

  settle(): void {
    this.#results.settle(this.offset)
  }
}
