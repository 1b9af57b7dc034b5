import { styleText } from 'node:util'
import type { ExecutorStatus } from '../api/executor.ts'
import { isLiveTerminal, setLiveLine } from '../runtime/support/terminal.ts'
import { count } from './format.ts'

const REFRESH_MS = 1000
const BAR_WIDTH = 20

interface Totals {
  recordsIn: number
  recordsOut: number
  recordErrors: number
}

type Read = () => { status: ExecutorStatus; counters: Totals }

/** Output that is piped may come back to the terminal through another program, in the middle of the line. */
export const canShowProgress = (): boolean => process.stdout.isTTY && isLiveTerminal()

/** Files have no lag, but a size. */
function bar({ done, total }: { done: number; total: number }): string {
  const share = total > 0 ? Math.min(done / total, 1) : 0
  return `[${'#'.repeat(Math.floor(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '.')}] ${Math.floor(share * 100)}%`
}

function describe(
  { phase, partitions, halts, problems, work, bytes }: ExecutorStatus,
  now: Totals,
  rates: number[],
): string {
  const lag = partitions.reduce((sum, { position, end = position }) => sum + end - position, 0)
  const [rateIn = 0, rateOut = 0] = rates
  const trouble = halts[0] ?? problems[0]
  return [
    trouble?.reason ?? phase,
    `in ${count(rateIn)}/s`,
    `out ${count(rateOut)}/s`,
    bytes ? bar(bytes) : `lag ${count(lag)}`,
    `read ${count(now.recordsIn)}`,
    now.recordErrors > 0 && `failed ${count(now.recordErrors)}`,
    halts.length > 0 && `halted ${halts.length} of ${partitions.length}`,
    work?.rateLimit !== undefined && `limit ${count(work.rateLimit)}/s`,
  ]
    .filter(Boolean)
    .join('  ')
}

/** Keeps a line with rate and lag below the log. */
export function showProgress(read: Read): void {
  let before = { ...read().counters, time: performance.now() }
  setInterval(() => {
    const { status, counters } = read()
    const now = { ...counters, time: performance.now() }
    const rates = (['recordsIn', 'recordsOut'] as const).map(
      (name) => ((now[name] - before[name]) * 1000) / (now.time - before.time),
    )
    before = now
    // A line that wraps cannot be erased.
    const text = describe(status, now, rates).slice(0, (process.stderr.columns || 80) - 1)
    const colour = status.halts.length + status.problems.length > 0 ? 'yellow' : 'green'
    setLiveLine(styleText(colour, text, { stream: process.stderr }))
  }, REFRESH_MS).unref()

  // The console sink, print() and the job's console.log write to the same terminal.
  for (const stream of [process.stdout, process.stderr]) {
    const write = stream.write.bind(stream) as (...args: unknown[]) => boolean
    stream.write = (...args: unknown[]) => {
      setLiveLine('')
      return write(...args)
    }
  }
  process.on('exit', () => setLiveLine(''))
}
