import { writeSync } from 'node:fs'
import { isatty } from 'node:tty'
import { pino, destination, stdTimeFunctions, type Logger } from 'pino'
import type { JobSpec } from '../../api/spec.ts'

export type Log = Logger

const STDERR = 2

/** Writes to standard error at once, so that a line survives a crash: JSON, or plain text on a terminal. */
export function createLog(level: JobSpec['log']['level']): Log {
  return pino(
    { level, base: null, timestamp: stdTimeFunctions.isoTime, formatters: { level: (label) => ({ level: label }) } },
    isatty(STDERR) ? { write: (line) => writeSync(STDERR, readable(line)) } : destination({ fd: STDERR, sync: true }),
  )
}

function readable(line: string): string {
  const { time, level, msg = '', ...fields } = JSON.parse(line) as { time: string; level: string; msg?: string }
  const details = Object.entries(fields).map(([name, value]) => ` ${name}=${JSON.stringify(value)}`)
  return `${time.slice(11, 23)} ${level.padEnd(5)} ${msg.replace(/\p{Cc}/gu, ' ')}${details.join('')}\n`
}
