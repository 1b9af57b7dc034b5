import type { KeyContext, KeyedStep } from '../contracts/state.ts'
import type { Reducer } from '../contracts/topology.ts'
import { MAX_RECORD_BYTES } from '../record/limits.ts'
import type { KeyedResult } from '../record/record-view.ts'
import { nameOfKey, ReduceTable } from './reduce-table.ts'

/** When an executor holds either, it commits early. */
const MAX_KEYS = 200_000
const MAX_BYTES = 32 * 1024 * 1024

/** `reduceByKey`, in the task that owns the keys. The combiner has already reduced values before the shuffle. */
export class ReduceByKey implements KeyedStep {
  readonly #table: ReduceTable

  constructor(fn: Reducer) {
    this.#table = new ReduceTable(fn, () => MAX_RECORD_BYTES)
  }

  get load(): number {
    return Math.max(this.#table.size / MAX_KEYS, this.#table.bytes / MAX_BYTES)
  }

  onRecord(context: KeyContext): void {
    const { keySource, keyStart, keyLength, timestamp } = context.record
    this.#table.add(nameOfKey(keySource, keyStart, keyLength), context.value(), timestamp)
    this.#table.accept()
  }

  onCommit(): KeyedResult[] {
    return this.#table.drain()
  }
}
