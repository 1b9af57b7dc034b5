import type { Rows } from '../table.ts'
import { findDelimiter, findHeader, fits, isNumber, usedWidth, type CsvOptions } from './csv-layout.ts'
import { linesOf, type Line } from './csv-lines.ts'
import { addRow, bad, quoted, repeated, type Parsed } from './rows.ts'

/** Excel's way for a file to name its delimiter. */
const SEPARATOR_LINE = /^"?sep=(.)"?(?=\n)/i

/** Every cell stays text. `field` is the lookup's place in the spec, for messages. */
export function readCsv(whole: string, options: CsvOptions, field: string): Parsed {
  const text = whole.replace(SEPARATOR_LINE, '')
  const given = options.delimiter === '\\t' ? '\t' : options.delimiter
  const lines = linesOf(text, given ?? SEPARATOR_LINE.exec(whole)?.[1] ?? findDelimiter(text, options, field))
  if (lines.length === 0) throw bad(0, 'it has no header')
  const [header, ...body] = lines.slice(findHeader(lines, options, field)) as [Line, ...Line[]]
  const keyColumn = keyColumnOf(header, options, field)
  const keyField = header.cells[keyColumn] ?? ''
  const rows: Rows = new Map()
  for (const line of body) {
    // Files that were joined end to end repeat their header.
    if (header.cells.every((name, column) => name === line.cells[column])) continue
    const row = rowOf(line, header, field)
    const key = line.cells[keyColumn]
    if (!key) throw bad(line.number, `its ${quoted(keyField)} is empty, so the row has no key`)
    if (!addRow(rows, key, row)) throw bad(line.number, repeated(key, keyField, field))
  }
  return { rows, keyField }
}

function keyColumnOf({ number, cells }: Line, { keyField, headerLine }: CsvOptions, field: string): number {
  const names = cells.filter(Boolean)
  const twice = names.find((name, index) => names.indexOf(name) < index)
  if (twice) throw bad(number, `two columns are named ${quoted(twice)}`)
  const name = keyField ?? names[0] ?? ''
  if (!names.includes(name)) {
    const known = names.slice(0, 10).map(quoted).join(', ')
    throw bad(number, `${field}.keyField is ${quoted(name)}, and the columns are ${known}`)
  }
  if (!keyField && !headerLine && isNumber(name)) {
    throw bad(number, `it begins with a number, so it looks like a row. Add a header, or set ${field}.headerLine`)
  }
  return cells.indexOf(name)
}

function rowOf(line: Line, header: Line, field: string): Record<string, string> {
  if (!fits(line, header)) {
    const counts = `it has ${line.cells.length} cells, and the header on line ${header.number} has ${usedWidth(header)}`
    throw bad(line.number, `${counts}. Mend it, or set ${field}.delimiter or ${field}.headerLine`)
  }
  // A first column with no name is the row number that pandas and R write.
  const stray = line.cells.findIndex((cell, column) => column > 0 && cell && !header.cells[column])
  if (stray >= 0) {
    const advice = `Name it, or set ${field}.headerLine if that line is a title`
    throw bad(line.number, `column ${stray + 1} has no name on line ${header.number}. ${advice}`)
  }
  return Object.fromEntries(header.cells.flatMap((name, column) => (name ? [[name, line.cells[column] ?? '']] : [])))
}
