import { CsvError, parse } from 'csv-parse/sync'
import { bad } from './rows.ts'

/** A row of a CSV file that is not empty. */
export interface Line {
  /** Where it begins, counted from 1. */
  number: number
  cells: string[]
  /** Whether the next row is empty. */
  beforeGap: boolean
}

/** The first rows, as far as `count`. */
export function linesOf(text: string, delimiter: string, count: number): Line[] {
  const lines: Line[] = []
  eachLine(text, delimiter, (line) => lines.push(line), count)
  return lines
}

/** Splits text whose lines end in LF. Space around a cell is dropped, unless it is quoted. */
export function eachLine(text: string, delimiter: string, visit: (line: Line) => void, count?: number): void {
  let last: Line | undefined
  let number = 1
  // The library's trimming would take such a delimiter for space.
  const trim = delimiter.trim() !== ''
  const cast = !trim && ((cell: string, { quoting }: { quoting: boolean }): string => (quoting ? cell : cell.trim()))
  const take = (cells: string[]): null => {
    if (cells.some(Boolean)) visit((last = { number, cells, beforeGap: false }))
    else if (last) last.beforeGap = true
    number += cells.reduce((sum, cell) => sum + (cell.includes('\n') ? cell.split('\n').length - 1 : 0), 1)
    return null
  }
  try {
    const lenient = { relax_column_count: true, relax_quotes: true }
    parse(text, { ...lenient, delimiter, trim, cast, record_delimiter: '\n', to: count, on_record: take })
  } catch (error) {
    if (!(error instanceof CsvError)) throw error
    // The library's message quotes the cell.
    const what = error.code === 'CSV_QUOTE_NOT_CLOSED' ? 'a quote is never closed' : 'text follows a closing quote'
    throw bad(number, `${what}. Inside quotes, write a quote as ""`)
  }
}
