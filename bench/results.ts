import { appendFileSync, existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'

const FORMAT = 1

export const RESULTS_FILE: string = join(import.meta.dirname, 'results.jsonl')

export type Figures = Record<string, number>

export interface Result {
  /** When the benchmark was started. */
  run: string
  command: string
  machine: string
  workload: string
  engine: string
  figures: Figures
}

/** The median of each figure. */
export interface Summary extends Result {
  rounds: number
}

export function record(file: string, result: Result): void {
  appendFileSync(file, `${JSON.stringify({ format: FORMAT, ...result })}\n`)
}

export function readResults(file: string): Result[] {
  const lines = existsSync(file) ? readFileSync(file, 'utf8').split('\n').filter(Boolean) : []
  return lines.map((line) => {
    const { format, ...result } = JSON.parse(line) as Result & { format: number }
    if (format !== FORMAT) throw new Error(`${file} has format ${format}, and this benchmark reads format ${FORMAT}.`)
    return result
  })
}

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b)
  const middle = (sorted.length - 1) / 2
  return ((sorted[Math.floor(middle)] ?? NaN) + (sorted[Math.ceil(middle)] ?? NaN)) / 2
}

/** For each workload, only its latest run counts: figures of different runs cannot be compared. */
export function summarise(results: Result[]): Summary[] {
  const latest = new Map(results.map(({ workload, run }) => [workload, run]))
  const current = results.filter(({ workload, run }) => latest.get(workload) === run)
  return [...Map.groupBy(current, ({ workload, engine }) => `${workload} ${engine}`).values()].map((rounds) => {
    const first = rounds[0] as Result
    const of = (name: string): [string, number] => [name, median(rounds.map(({ figures }) => figures[name] ?? NaN))]
    return { ...first, rounds: rounds.length, figures: Object.fromEntries(Object.keys(first.figures).map(of)) }
  })
}
