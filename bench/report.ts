import type { Measurement } from './measure.ts'

export interface Result extends Measurement {
  workload: string
  engine: string
}

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b)
  const middle = (sorted.length - 1) / 2
  return ((sorted[Math.floor(middle)] ?? NaN) + (sorted[Math.ceil(middle)] ?? NaN)) / 2
}

/** One result for each workload and engine, with the median of each figure. */
function medians(results: Result[]): Result[] {
  const groups = Map.groupBy(results, ({ workload, engine }) => `${workload} ${engine}`)
  return [...groups.values()].flatMap((rounds) => {
    const of = (figure: keyof Measurement): number => median(rounds.map((round) => round[figure]))
    return rounds.slice(0, 1).map((first) => ({
      ...first,
      perSecond: of('perSecond'),
      perCpuSecond: of('perCpuSecond'),
      peakMebibytes: of('peakMebibytes'),
      firstOutputSeconds: of('firstOutputSeconds'),
    }))
  })
}

const HEADINGS = ['Workload', 'Engine', 'Records/s', 'Records/CPU-s', 'Peak MiB', 'First output']

const thousands = (value: number): string => (Math.round(value / 1000) * 1000).toLocaleString('en-US')

const cells = (result: Result): string[] => [
  result.workload,
  result.engine,
  thousands(result.perSecond),
  thousands(result.perCpuSecond),
  result.peakMebibytes.toFixed(0),
  `${result.firstOutputSeconds.toFixed(1)} s`,
]

const row = (texts: string[]): string =>
  `| ${texts.map((text, i) => text.padEnd(HEADINGS[i]?.length ?? 0)).join(' | ')} |`

export const resultRow = (result: Result): string => row(cells(result))

export const TABLE_HEAD: string = [HEADINGS, HEADINGS.map(({ length }) => '-'.repeat(length))].map(row).join('\n')

/** A Markdown table of the medians, and how Weir compares with each peer. */
export function report(results: Result[]): string {
  const rows = medians(results)
  const comparisons = rows.flatMap((peer) => {
    const weir = rows.find(({ engine, workload }) => engine === 'weir' && workload === peer.workload)
    if (!weir || weir === peer) return []
    const times = (figure: keyof Measurement): string => `${(weir[figure] / peer[figure]).toFixed(2)} times`
    return `${peer.workload}: Weir has ${times('perCpuSecond')} the records per CPU-second of ${peer.engine}, and ${times('perSecond')} its records a second.`
  })
  return [TABLE_HEAD, ...rows.map(resultRow), '', ...comparisons].join('\n')
}
