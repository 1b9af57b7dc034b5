import type { LookupSpec } from '../../../api/lookups.ts'
import { decodeJson } from '../../pipeline/values.ts'
import { messageOf } from '../../support/fault.ts'
import { deepFreeze, type Rows } from '../table.ts'
import { addRow, bad, quoted, repeated, type Parsed } from './rows.ts'

type Options = Pick<LookupSpec, 'keyField'>

interface Item {
  value: unknown
  fault(what: string): Error
}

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
  const items = list.map((each: unknown, index) => ({
    value: each,
    fault: (what: string) => bad(0, `at item ${index + 1}, ${what}`),
  }))
  return keyed(items, options, field)
}

export function readJsonLines(text: string, options: Options, field: string): Parsed {
  const items = text.split('\n').flatMap((line, index): Item[] => {
    const fault = (what: string): Error => bad(index + 1, what)
    try {
      return line.trim() ? [{ value: parse(line), fault }] : []
    } catch {
      throw fault(`it is not one whole JSON value. For one value over many lines, set ${field}.format to Json`)
    }
  })
  return keyed(items, options, field)
}

/** As an API gives it: `{"count": 2, "items": [...]}`. */
function onlyListIn(object: Record<string, unknown>, field: string): unknown {
  const lists = Object.values(object).filter((member) => Array.isArray(member))
  if (lists.length === 1) return lists[0]
  throw bad(0, `${field}.keyField needs one list of rows, and it is an object with ${lists.length} lists`)
}

function keyed(items: Item[], options: Options, field: string): Parsed {
  const first = items[0]?.value
  const keyField = options.keyField ?? (isObject(first) ? Object.keys(first)[0] : undefined)
  const rows: Rows = new Map()
  for (const item of items) {
    const { value } = item
    const key = keyField === undefined ? value : isObject(value) && Object.hasOwn(value, keyField) && value[keyField]
    if (!isKey(key)) {
      const where = keyField === undefined ? '' : ` in ${quoted(keyField)}`
      throw item.fault(`the row has no text or number${where} to be its key. Mend it, or set ${field}.keyField`)
    }
    if (!addRow(rows, String(key), value)) throw item.fault(repeated(String(key), keyField ?? 'value', field))
  }
  return { rows, keyField }
}
