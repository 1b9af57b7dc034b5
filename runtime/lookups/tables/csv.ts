import type { Rows } from '../table.ts'
import { findDelimiter, findHeader, fits, isNumber, sampleOf, usedWidth, type CsvOptions } from './csv-layout.ts'
import { eachLine, type Line } from './csv-lines.ts'
import { addRow, bad, quoted, repeated, type Parsed } from './rows.ts'
import { maxTableMemory, TOO_MANY_ROWS } from './table-source.ts'

/** Excel's way for a file to name its delimiter. */
const SEPARATOR_LINE = /^"?sep=(.)"?(?=\n)/i

/** Roughly, in bytes. A file of short cells takes ten times its size, and so needs more than a limit on that. */
const memoryOf = (cells: string[]): number => cells.reduce((sum, cell) => sum + cell.length + 32, 96)

/** Every cell stays text. `field` is the lookup's place in the spec, for messages. */
export function readCsv(whole: string, options: CsvOptions, field: string): Parsed {
  const text = whole.replace(SEPARATOR_LINE, '')
  const given = options.delimiter === '\\t' ? '\t' : options.delimiter
  const delimiter = given ?? SEPARATOR_LINE.exec(whole)?.[1] ?? findDelimiter(text, options, field)
  const sample = sampleOf(text, delimiter, options)
  if (sample.length === 0) throw bad(0, 'it has no header')
  const header = sample[findHeader(sample, options, field)] as Line
  const keyColumn = keyColumnOf(header, options, field)
  const keyField = header.cells[keyColumn] ?? ''
  const rows: Rows = new Map()
  let room = maxTableMemory()
  eachLine(text, delimiter, (line) => {
    // Files that were joined end to end repeat their header.
    if (line.number < header.number || header.cells.every((name, column) => name === line.cells[column])) return
    if ((room -= memoryOf(line.cells)) < 0) throw bad(line.number, TOO_MANY_ROWS)
    const row = rowOf(line, header, field)
    const key = line.cells[keyColumn]
    if (!key) throw bad(line.number, `its ${quoted(keyField)} is empty, so the row has no key`)
    if (!addRow(rows, key, row)) throw bad(line.number, repeated(key, keyField, field))
  })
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
