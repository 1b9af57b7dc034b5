import type { Cell, Head, Result, Results } from '../dataflow/cell.ts'
import type { Entry } from '../dataflow/leg.ts'
import { UndoSlot } from '../dataflow/undo.ts'
import type { Reducer } from '../topology/plan.ts'
import { unpack } from '../formats/packing.ts'
import type { Channel } from '../shuffle/channel.ts'
import { sendResult } from '../shuffle/outlets.ts'
import { nameOfKey, ReduceTable } from './reduce-table.ts'

/** Past either, the batch is committed early. */
const MAX_KEYS = 200_000
const MAX_BYTES = 32 * 1024 * 1024

/** `reduceByKey`, at the owner of the keys. */
export class ReduceHead implements Head {
  readonly #fn: Reducer
  readonly #cells: Map<number, Cell>
  readonly #channel: Channel
  readonly #allOrNone: boolean
  readonly #tables = new WeakMap<Cell, ReduceTable>()
  readonly #undo = new UndoSlot()
  readonly takeUndo: UndoSlot['take'] = this.#undo.take
  #bytes = 0

  /** `channel` leads into the shuffle that this reads. Results that are not done go back there, unless `allOrNone`. */
  constructor(fn: Reducer, cells: Map<number, Cell>, channel: Channel, allOrNone: boolean) {
    this.#allOrNone = allOrNone
    this.#fn = fn
    this.#cells = cells
    this.#channel = channel
  }

  get overdue(): boolean {
    const keys = this.#cells.values().reduce((sum, cell) => sum + this.#tableOf(cell).size, 0)
    return keys >= MAX_KEYS || (keys > 0 && this.#bytes >= MAX_BYTES)
  }

  readonly entry: Entry = () => (origin, view) => {
    if (view.valueLength < 0) return
    const { bytes, keyStart, keyLength, valueStart, headersStart, timestamp } = view
    const table = this.#tableOf(this.#cells.get(origin.partition) as Cell)
    const trail: unknown[] = []
    table.add(nameOfKey(bytes, keyStart, keyLength), unpack(bytes, valueStart, headersStart), timestamp, trail)
    this.#undo.put(() => table.takeBack(trail))
    this.#bytes += headersStart - keyStart
  }

  readonly results = (cell: Cell): Results => {
    const results = this.#tableOf(cell).drain()
    this.#bytes = 0
    return {
      count: results.length,
      allOrNone: this.#allOrNone,
      at: (index) => (results[index] as () => Result)(),
      // The records that they came from are about to be committed. A result is as good as they are to the reducer.
      settle: (done) => results.slice(done).forEach((result) => sendResult(this.#channel, result())),
    }
  }

  #tableOf(cell: Cell): ReduceTable {
    const table = this.#tables.get(cell) ?? new ReduceTable(this.#fn)
    if (table.size === 0) this.#tables.set(cell, table)
    return table
  }
}
