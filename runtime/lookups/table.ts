import type { Table, TableKey } from '../contracts/lookups.ts'

export type Rows = Map<string, unknown>

export function deepFreeze<T>(value: T): T {
  // A list and not recursion, because JSON can nest deeper than the stack.
  for (const waiting: unknown[] = [value]; waiting.length > 0;) {
    const next = waiting.pop()
    if (typeof next !== 'object' || next === null || Object.isFrozen(next) || ArrayBuffer.isView(next)) continue
    for (const inner of Object.values(Object.freeze(next))) if (typeof inner === 'object') waiting.push(inner)
  }
  return value
}

function textOf(key: TableKey): string | undefined {
  if (key === null || key === undefined) return undefined
  if (['string', 'number', 'bigint'].includes(typeof key)) return String(key)
  throw new TypeError("a table's key must be text or a number")
}

/** The one object that the code holds, while the rows behind it are replaced. */
export class LiveTable implements Table<unknown> {
  readonly #name: string
  #current: Rows | undefined

  constructor(name: string) {
    this.#name = name
  }

  /** For whoever loads the table. Static, so that it is no part of what the code sees. */
  static fill(table: LiveTable, rows: Rows): void {
    table.#current = rows
  }

  get size(): number {
    return this.#rows.size
  }

  get(key: TableKey): unknown {
    const text = textOf(key)
    return text === undefined ? undefined : this.#rows.get(text)
  }

  has(key: TableKey): boolean {
    const text = textOf(key)
    return text !== undefined && this.#rows.has(text)
  }

  keys(): IterableIterator<string> {
    return this.#rows.keys()
  }

  values(): IterableIterator<unknown> {
    return this.#rows.values()
  }

  entries(): IterableIterator<[string, unknown]> {
    return this.#rows.entries()
  }

  [Symbol.iterator](): IterableIterator<[string, unknown]> {
    return this.entries()
  }

  get #rows(): Rows {
    if (this.#current) return this.#current
    throw new Error(`table ${this.#name} is loaded after the job is built, so read it inside a step such as map()`)
  }
}

/** A table of fixed rows, for tests. */
export function tableOf(
  name: string,
  rows: Record<string, unknown> | Iterable<readonly [TableKey, unknown]>,
): Table<unknown> {
  const entries = Symbol.iterator in rows ? [...rows] : Object.entries(rows)
  const table = new LiveTable(name)
  LiveTable.fill(table, new Map(entries.map(([key, row]) => [String(key), deepFreeze(structuredClone(row))])))
  return table
}
