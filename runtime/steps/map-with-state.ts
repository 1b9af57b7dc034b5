import type { Cell, Head } from '../dataflow/cell.ts'
import { UndoSlot } from '../dataflow/undo.ts'
import type { StateStep } from '../topology/plan.ts'
import { FlowingRecord } from '../record/flowing-record.ts'
import { settled } from './local-steps.ts'
import type { State } from '../contracts/job-api.ts'
import { bytesOfRawKey, naming, rawKeyOf } from '../record/keys.ts'
import { packText, unpack, unpackText } from '../formats/packing.ts'
import { checkStateSize } from '../state/state-table.ts'

/** One call's view of its key. Nothing reaches the table until the call has returned. */
class Handle implements State<unknown> {
  readonly #key: string
  #packed: string | undefined
  #open = true

  constructor(key: string, packed: string | undefined) {
    this.#key = key
    this.#packed = packed
  }

  static close(handle: Handle): string | undefined {
    handle.#open = false
    return handle.#packed
  }

  get(): unknown {
    return this.#packed === undefined ? undefined : unpackText(this.#packed)
  }

  set(value: unknown): void {
    const key = (): Buffer => bytesOfRawKey(this.#key)
    this.#put(naming('state', key, () => checkStateSize(packText(value))))
  }

  clear(): void {
    this.#put(undefined)
  }

  #put(packed: string | undefined): void {
    if (!this.#open) throw new Error('state can be changed only during the call of mapWithState() that it was given to')
    this.#packed = packed
  }
}

/** `mapWithState`. */
export function stateHead({ fn }: StateStep, cells: Map<number, Cell>): Head {
  const undo = new UndoSlot()
  return {
    entry: (next) => (origin, view) => {
      if (view.valueLength < 0) return
      const { table } = cells.get(origin.partition) as Cell
      const [key, record] = [rawKeyOf(view), new FlowingRecord(origin, view)]
      const before = table.get(key)
      const handle = new Handle(key, before)
      const value = unpack(view.bytes, view.valueStart, view.headersStart)
      const result = settled(fn(value, handle, record), 'mapWithState()')
      const after = Handle.close(handle)
      if (after !== before) {
        if (after !== undefined) table.checkRoom([[key, after]])
        table.set(key, after)
        undo.put(() => table.set(key, before))
      }
      next(result, record)
    },
    takeUndo: undo.take,
  }
}
