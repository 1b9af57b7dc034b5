import type { LookupSpec } from '../../../api/lookups.ts'
import { decodeJson } from '../../formats/values.ts'
import { messageOf } from '../../support/errors.ts'
import { deepFreeze, type Rows } from '../table.ts'
import { addRow, bad, quoted, repeated, type Parsed } from './rows.ts'

type Options = Pick<LookupSpec, 'keyField'>

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

const isKey = (value: unknown): value is string | number | bigint =>
  (typeof value === 'string' && value !== '') || typeof value === 'number' || typeof value === 'bigint'

function parse(text: string): unknown {
  const bytes = Buffer.from(text)
  return decodeJson(bytes, 0, bytes.length)
}

/** An object is the table itself. A list holds its rows. */
export function readJson(text: string, options: Options, field: string): Parsed {
  let value: unknown
  try {
    value = parse(text)
  } catch (error) {
    const complaint = messageOf((error as Error).cause)
    if (complaint.includes('after JSON') && /^\s*\{.*\}\s*\n\s*\{/.test(text))
      return readJsonLines(text, options, field)
    const line = complaint.includes('end of JSON')
      ? text.trimEnd().split('\n').length
      : /\(line (\d+)/.exec(complaint)?.[1]
    throw bad(Number(line ?? 0), 'it is not valid JSON. JSON allows no comments, single quotes, trailing commas or NaN')
  }
  const list = isObject(value) && options.keyField ? onlyListIn(value, field) : value
  if (isObject(list)) return { rows: new Map(Object.entries(deepFreeze(list))) }
  if (!Array.isArray(list)) throw bad(0, 'it is neither an object of keys and values nor a list of rows')
  const table = new Keyed(options, field)
  for (const [index, row] of list.entries()) {
    const complaint = table.add(row)
    if (complaint) throw bad(0, `at item ${index + 1}, ${complaint}`)
  }
  return table
}

export function readJsonLines(text: string, options: Options, field: string): Parsed {
  const table = new Keyed(options, field)
  for (const [index, line] of text.split('\n').entries()) {
    if (!line.trim()) continue
    let row: unknown
    try {
      row = parse(line)
    } catch {
      throw bad(index + 1, `it is not one whole JSON value. For one value over many lines, set ${field}.format to Json`)
    }
    const complaint = table.add(row)
    if (complaint) throw bad(index + 1, complaint)
  }
  return table
}

/** As an API gives it: `{"count": 2, "items": [...]}`. */
function onlyListIn(object: Record<string, unknown>, field: string): unknown {
  const lists = Object.values(object).filter((member) => Array.isArray(member))
  if (lists.length === 1) return lists[0]
  throw bad(0, `${field}.keyField needs one list of rows, and it is an object with ${lists.length} lists`)
}

/** Rows by one of their fields. Plain values are their own keys. */
class Keyed implements Parsed {
  readonly rows: Rows = new Map()
  keyField: string | undefined
  readonly #field: string

  constructor({ keyField }: Options, field: string) {
    this.keyField = keyField
    this.#field = field
  }

  /** Says what is wrong with the row, if anything is. */
  add(row: unknown): string | undefined {
    if (this.rows.size === 0 && isObject(row)) this.keyField ??= Object.keys(row)[0]
    const { keyField } = this
    const key = keyField === undefined ? row : isObject(row) && Object.hasOwn(row, keyField) && row[keyField]
    if (!isKey(key)) {
      const where = keyField === undefined ? '' : ` in ${quoted(keyField)}`
      return `the row has no text or number${where} to be its key. Mend it, or set ${this.#field}.keyField`
    }
    return addRow(this.rows, String(key), row) ? undefined : repeated(String(key), keyField ?? 'value', this.#field)
  }
}
