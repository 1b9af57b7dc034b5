import { isUtf8 } from 'node:buffer'
import type { Cell, Head, Results } from '../dataflow/cell.ts'
import type { Entry } from '../dataflow/leg.ts'
import { UndoSlot } from '../dataflow/undo.ts'
import type { TopicPartition } from '../record/partitions.ts'
import type { KeyedStepSpec, WindowStep } from '../topology/plan.ts'
import type { RecordView } from '../record/record-view.ts'
import type { FlowingRecord } from '../record/flowing-record.ts'
import { settled } from './local-steps.ts'
import type { WindowResult } from '../contracts/job-api.ts'
import { bytesOfRawKey, naming, rawKeyOf } from '../record/keys.ts'
import { packText, unpack, unpackText } from '../formats/packing.ts'
import { checkStateSize, type StateTable } from '../state/state-table.ts'

/** The starts of the windows that hold a time, earliest first. They lie at multiples of the slide since the epoch. */
export function windowStarts({ size, slide }: Pick<WindowStep, 'size' | 'slide'>, time: number): number[] {
  const starts = []
  for (let start = (Math.floor((time - size) / slide) + 1) * slide; start <= time; start += slide) starts.push(start)
  return starts
}

/** In a table, a window is under its start, a colon and the key. */
const startOf = (entry: string): number => Number.parseInt(entry, 10)

/** `window().reduce()`. */
export class WindowHead implements Head {
  readonly #step: WindowStep
  readonly #cells: Map<number, Cell>
  readonly #late: (timestamp: number) => void
  /** Spares a look at every key for as long as no window can have closed. */
  readonly #earliest = new WeakMap<StateTable, number>()
  readonly #undo = new UndoSlot()
  readonly takeUndo: UndoSlot['take'] = this.#undo.take

  constructor(step: WindowStep, cells: Map<number, Cell>, late: (timestamp: number) => void) {
    this.#step = step
    this.#cells = cells
    this.#late = late
  }

  readonly entry: Entry = () => (origin, view) => {
    if (view.valueLength >= 0) this.#take(origin, view)
  }

  /** A result's key and timestamp tell its window. */
  readonly present = (value: unknown, record: FlowingRecord): WindowResult<unknown> => {
    const [key, end] = [record.keyBytes as Buffer, record.timestamp + 1]
    return { key: isUtf8(key) ? key.toString() : null, start: end - this.#step.size, end, value }
  }

  readonly results = (cell: Cell): Results => {
    const { table } = cell
    const closed = cell.owner.halt ? [] : this.#closed(cell)
    return {
      count: closed.length,
      at: (index) => {
        const entry = closed[index] as string
        const [start, key] = [startOf(entry), bytesOfRawKey(entry.slice(entry.indexOf(':') + 1))]
        const end = start + this.#step.size
        return { key, value: table.get(entry) as string, timestamp: end - 1 }
      },
      settle: (done) => {
        for (const entry of closed.slice(0, done)) table.set(entry, undefined)
        if (done < closed.length) this.#earliest.delete(table)
      },
    }
  }

  #isClosed(start: number, { clock }: Cell): boolean {
    return start + this.#step.size + this.#step.grace <= clock.time
  }

  #take(origin: TopicPartition, view: RecordView): void {
    const cell = this.#cells.get(origin.partition) as Cell
    const { table } = cell
    const starts = windowStarts(this.#step, view.timestamp).filter((start) => !this.#isClosed(start, cell))
    if (starts.length === 0) return this.#late(view.timestamp)
    const key = rawKeyOf(view)
    const earlier = starts.map((start) => `${start}:${key}`).map((entry) => ({ entry, before: table.get(entry) }))
    const changes = earlier.map(({ entry, before }): [string, string] => {
      // Unpacked for each window, since the reducer may change it.
      const value = unpack(view.bytes, view.valueStart, view.headersStart)
      const after = before === undefined ? value : settled(this.#step.fn(unpackText(before), value), 'reduce()')
      return [
        entry,
        naming(
          'window',
          () => bytesOfRawKey(key),
          () => checkStateSize(packText(after)),
        ),
      ]
    })
    table.checkRoom(changes)
    for (const [entry, value] of changes) table.set(entry, value)
    this.#undo.put(() => earlier.forEach(({ entry, before }) => table.set(entry, before)))
    this.#earliest.set(table, Math.min(this.#earliest.get(table) ?? -Infinity, starts[0] ?? Infinity))
  }

  #closed(cell: Cell): string[] {
    const closed: string[] = []
    if (!this.#isClosed(this.#earliest.get(cell.table) ?? -Infinity, cell)) return closed
    let earliest = Infinity
    for (const entry of cell.table.keys()) {
      const start = startOf(entry)
      if (this.#isClosed(start, cell)) closed.push(entry)
      else earliest = Math.min(earliest, start)
    }
    this.#earliest.set(cell.table, earliest)
    return closed.sort((a, b) => startOf(a) - startOf(b))
  }
}

/** How far event time has come in what a step gives, when it has come this far in what the step takes. */
export const timeAfter = (step: KeyedStepSpec, time: number): number =>
  step.kind === 'window' ? time - step.grace : time
