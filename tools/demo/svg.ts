import { stripVTControlCharacters } from 'node:util'

const COLUMN = 7.9
const ROW = 19
const MARGIN = 16
const COLOURS: Record<string, string> = { 31: '#ff7b72', 32: '#7ee787', 33: '#e3b341', 36: '#79c0ff' }

const escape = (text: string): string => text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`)

/** Viewers differ on runs of plain spaces, and keep these. */
const kept = (text: string): string => escape(text).replaceAll(' ', '\u00a0')

function spansOf(line: string): string {
  const [first = '', ...rest] = line.split('\u001b[')
  const coloured = rest.map((part) => {
    const [, code = '', text = ''] = /^(\d*)\w(.*)$/.exec(part) ?? []
    return COLOURS[code] ? `<tspan fill="${COLOURS[code]}">${kept(text)}</tspan>` : kept(text)
  })
  return kept(first) + coloured.join('')
}

/** Draws the lines of a terminal. */
export function drawTerminal(lines: string[]): string {
  const columns = Math.max(...lines.map((line) => stripVTControlCharacters(line).length))
  const size = `width="${Math.ceil(columns * COLUMN) + 2 * MARGIN}" height="${lines.length * ROW + 2 * MARGIN}"`
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="Menlo, Consolas, DejaVu Sans Mono, monospace" font-size="13" fill="#e6edf3">`,
    `<rect ${size} rx="8" fill="#0d1117"/>`,
    ...lines.map((line, row) => `<text x="${MARGIN}" y="${MARGIN + 14 + row * ROW}">${spansOf(line)}</text>`),
    '</svg>\n',
  ].join('\n')
}
