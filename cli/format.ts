import { styleText } from 'node:util'
import { plain } from './errors.ts'

export type Format = 'text' | 'json'

type Colour = 'green' | 'red' | 'yellow'
export type Cell = string | number | undefined | { text: string; colour: Colour }

/** Without Intl, whose first use costs more than a whole command. */
export const count = (value: number): string => String(Math.round(value)).replace(/\B(?=(\d{3})+$)/g, ',')

const UNITS = [
  ['d', 86_400],
  ['h', 3600],
  ['m', 60],
  ['s', 1],
] as const

/** The two largest units of a time, as kubectl writes ages: `6d23h`, `5m10s`. */
export function span(seconds: number): string {
  const index = UNITS.findIndex(([, size]) => seconds >= size)
  const [large, small] = [UNITS[index], UNITS[index + 1]]
  if (!large) return '0s'
  const rest = small ? Math.floor((seconds % large[1]) / small[1]) : 0
  return `${Math.floor(seconds / large[1])}${large[0]}${small && rest > 0 ? `${rest}${small[0]}` : ''}`
}

export const ageOf = (time: string): string => span((Date.now() - Date.parse(time)) / 1000)

function textOf(cell: Cell): string {
  if (cell === undefined) return '-'
  return plain(typeof cell === 'object' ? cell.text : String(cell))
}

/** Columns as kubectl sets them. Colour is added only on a terminal. */
export function table(headings: string[], rows: Cell[][]): string {
  const all = [headings, ...rows]
  const widths = headings.map((_, column) => all.reduce((most, row) => Math.max(most, textOf(row[column]).length), 0))
  const show = (cell: Cell, column: number): string => {
    const text = textOf(cell)
    const padding = ' '.repeat((widths[column] ?? 0) - text.length)
    return (typeof cell === 'object' ? styleText(cell.colour, text) : text) + padding
  }
  return all.map((row) => row.map(show).join('   ').trimEnd()).join('\n')
}

export const printJson = (value: unknown): void => console.log(JSON.stringify(value, null, 2))

/** Says something beside the result, which stays alone on standard output. */
export const note = (text: string): void => console.error(plain(text))
