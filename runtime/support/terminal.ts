import { writeSync } from 'node:fs'
import { isatty } from 'node:tty'

export const STDERR = 2
const ERASE_LINE = '\r\u001b[K'

let liveLine = ''

export const isLiveTerminal = (): boolean => isatty(STDERR) && process.env.TERM !== 'dumb'

/** Shows a line that the next one replaces. An empty one removes it. */
export function setLiveLine(text: string): void {
  if (text === liveLine) return
  liveLine = text
  writeSync(STDERR, ERASE_LINE + text)
}

/** Writes whole lines to standard error, above the live line. */
export function writeLines(text: string): void {
  writeSync(STDERR, liveLine ? ERASE_LINE + text + liveLine : text)
}
