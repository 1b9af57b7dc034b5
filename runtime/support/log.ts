import { isatty } from 'node:tty'
import { pino, destination, stdTimeFunctions, type Logger } from 'pino'
import type { JobSpec } from '../../api/spec.ts'
import { STDERR, writeLines } from './terminal.ts'

export type Log = Logger

/** Writes to standard error at once, so that a line survives a crash: JSON, or plain text on a terminal. */
export function createLog(level: JobSpec['log']['level']): Log {
  return pino(
    { level, base: null, timestamp: stdTimeFunctions.isoTime, formatters: { level: (label) => ({ level: label }) } },
    isatty(STDERR) ? { write: (line) => writeLines(readable(line)) } : destination({ fd: STDERR, sync: true }),
  )
}

const isWord = (value: unknown): value is string => typeof value === 'string' && /^[\w./:-]+$/.test(value)

function readable(line: string): string {
  const { time, level, msg = '', ...fields } = JSON.parse(line) as { time: string; level: string; msg?: string }
  const details = Object.entries(fields).map(
    ([name, value]) => ` ${name}=${isWord(value) ? value : JSON.stringify(value)}`,
  )
  return `${new Date(time).toTimeString().slice(0, 8)} ${level.padEnd(5)} ${msg.replace(/\p{Cc}/gu, ' ')}${details.join('')}\n`
}
