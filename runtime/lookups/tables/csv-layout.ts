import type { LookupSpec } from '../../../api/lookups.ts'
import { BadText } from '../../files/text/charset.ts'
import { linesOf, type Line } from './csv-lines.ts'
import { bad, quoted } from './rows.ts'

export type CsvOptions = Pick<LookupSpec, 'keyField' | 'delimiter' | 'headerLine'>

const DELIMITERS = [',', ';', '\t', '|']
const MAX_TITLES = 20
const SAMPLE_ROWS = 200

/** Enough rows to hold the header, and to tell the delimiter. */
export const sampleOf = (text: string, delimiter: string, { headerLine = 0 }: CsvOptions): Line[] =>
  linesOf(text, delimiter, SAMPLE_ROWS + headerLine)

/** The number of cells up to the last that holds something. */
export const usedWidth = ({ cells }: Line): number => cells.findLastIndex(Boolean) + 1

const filled = ({ cells }: Line): number => cells.filter(Boolean).length

export const fits = (row: Line, header: Line): boolean =>
  row.cells.length >= usedWidth(header) && usedWidth(row) <= header.cells.length

/** The index of the line that names the columns. Those before it are titles. */
export function findHeader(lines: Line[], { keyField, headerLine }: CsvOptions, field: string): number {
  if (headerLine) {
    const index = lines.findIndex(({ number }) => number === headerLine)
    if (index < 0) throw bad(headerLine, `it is empty, and ${field}.headerLine says that it names the columns`)
    return index
  }
  const top = lines.slice(0, MAX_TITLES + 1)
  const named = keyField === undefined ? [] : top.filter(({ cells }) => cells.includes(keyField))
  const header = named.find((line) => filled(line) > 1) ?? named[0] ?? guessHeader(top, field)
  return lines.indexOf(header)
}

/** A title has one cell, or stands apart above something wider. */
function guessHeader(top: Line[], field: string): Line {
  const start = Math.max(
    top.findIndex((line) => filled(line) > 1),
    0,
  )
  const first = top[start] as Line
  const gap = top.findIndex((line, index) => index >= start && line.beforeGap)
  const next = gap < 0 ? undefined : top[gap + 1]
  if (next && top.slice(start, gap + 1).every((line) => usedWidth(line) < filled(next))) return next
  // Either the header and its first row stand apart, or a title and the header do. Only a number shows which.
  const rest = top.slice(start + 1, -1)
  if (next && gap === start && !next.cells.some(isNumber) && !rest.every(({ beforeGap }) => beforeGap)) {
    const advice = `Set ${field}.keyField to the column of keys, or ${field}.headerLine`
    throw bad(first.number, `either it or line ${next.number} could name the columns. ${advice}`)
  }
  return first
}

export const isNumber = (cell: string): boolean => /^[-+]?\d[\d.,]*$/.test(cell)

/** The delimiter that splits the most rows. Between equals, the one that gives every row the width of the header. */
export function findDelimiter(text: string, options: CsvOptions, field: string): string {
  const tried = DELIMITERS.map((delimiter) => ({ delimiter, ...judge(text, delimiter, options) }))
  const most = Math.max(...tried.map(({ split }) => split))
  const best = tried.filter(({ split }) => split === most)
  const [even, rival] = best.filter((each) => each.even)
  if (most > 0 && even && rival) {
    const both = `${quoted(even.delimiter)} and ${quoted(rival.delimiter)}`
    throw bad(0, `${both} could each be what separates its columns. Set ${field}.delimiter`)
  }
  return (even ?? best[0])?.delimiter ?? ','
}

function judge(text: string, delimiter: string, options: CsvOptions): { split: number; even: boolean } {
  let lines: Line[] = []
  try {
    lines = sampleOf(text, delimiter, options)
    const [header, ...rows] = lines.length > 0 ? lines.slice(findHeader(lines, options, '')) : []
    return { split: splitAmong(lines), even: !!header && rows.every((row) => fits(row, header)) }
  } catch (error) {
    if (!(error instanceof BadText)) throw error
    // A stray quote must not hand the file to a delimiter under which it is one column.
    const rough = text.split('\n', SAMPLE_ROWS).filter((line) => line.includes(delimiter)).length
    return { split: lines.length > 0 ? splitAmong(lines) : Math.min(rough, 1), even: false }
  }
}

const splitAmong = (lines: Line[]): number => lines.filter(({ cells }) => cells.length > 1).length
