import { readdirSync, readFileSync } from 'node:fs'

/** The unit of CPU time in /proc, which Linux fixes for all programs. */
const TICKS_PER_SECOND = 100

/** Positions in /proc/PID/stat, counted from the field after the command's name. */
const SESSION = 3
const CPU_TIMES = [11, 15] as const

function procFile(pid: string, name: string): string {
  try {
    return readFileSync(`/proc/${pid}/${name}`, 'utf8')
  } catch {
    // The process ended after the listing.
    return ''
  }
}

function members(session: number): { pid: string; fields: string[] }[] {
  return readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .map((pid) => {
      const stat = procFile(pid, 'stat')
      return { pid, fields: stat.slice(stat.lastIndexOf(') ') + 2).split(' ') }
    })
    .filter(({ fields }) => Number(fields[SESSION]) === session)
}

const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0)

/** User and system time of every thread of every process in a session, and of their children that have ended. */
export const cpuSeconds = (session: number): number =>
  sum(members(session).flatMap(({ fields }) => fields.slice(...CPU_TIMES).map(Number))) / TICKS_PER_SECOND

/** The resident memory of each process in a session, summed: its highest so far, or what it is now. */
export function mebibytes(session: number, field: 'VmHWM' | 'VmRSS'): number {
  const line = new RegExp(`^${field}:\\s+(\\d+)`, 'm')
  return sum(members(session).map(({ pid }) => Number(line.exec(procFile(pid, 'status'))?.[1] ?? 0))) / 1024
}
