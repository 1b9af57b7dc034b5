import { isDeepStrictEqual } from 'node:util'
import { BadText } from '../../files/text/charset.ts'
import { messageOf } from '../../support/errors.ts'
import { deepFreeze, type Rows } from '../table.ts'

/** What a reader of one format gives. */
export interface Parsed {
  rows: Rows
  /** The column or field that the keys came from, if the rows have fields. */
  keyField?: string
}

/** Line 0 stands for the whole file. */
export const bad = (line: number, what: string): BadText => Object.assign(new BadText(what), { line })

export const quoted = (text: string): string => JSON.stringify(messageOf(text.slice(0, 60)))

/** False if another row has that key. The very same row may come twice. */
export function addRow(rows: Rows, key: string, row: unknown): boolean {
  if (rows.has(key)) return isDeepStrictEqual(rows.get(key), row)
  rows.set(key, deepFreeze(row))
  return true
}

export const repeated = (key: string, keyField: string, field: string): string =>
  `an earlier row has the same ${quoted(keyField)}, ${quoted(key)}. Remove one, or set ${field}.keyField to what tells rows apart`
