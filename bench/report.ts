import type { Summary } from './results.ts'
import { figureOf, lead, nameOf, verdicts } from './targets.ts'
import { WORKLOADS } from './workloads.ts'

/** The share of its measured speed that an executor is planned with. The rest is for catching up. */
const PLANNED_LOAD = 0.7
const PARTITIONS_FOR_AN_EXECUTOR = 4
/** Of input, for one broker. An assumption, since only one was measured. */
const BYTES_A_BROKER = 100e6
const RECORD_BYTES = 125
/** To the group's coordinator, for heartbeats and for commits, and one for metadata. */
const OTHER_CONNECTIONS = 4

export const rounded = (value = NaN): string => Number(value.toPrecision(3)).toLocaleString('en-US')
const exact = (value: number): string => value.toLocaleString('en-US')

function table(headings: string[], rows: string[][]): string {
  if (rows.length === 0) return ''
  const widths = headings.map((_, column) => Math.max(...[headings, ...rows].map((row) => row[column]?.length ?? 0)))
  const line = (cells: string[]): string => `| ${cells.map((cell, at) => cell.padEnd(widths[at] ?? 0)).join(' | ')} |`
  return [headings, widths.map((width) => '-'.repeat(width)), ...rows].map(line).join('\n')
}

export const targetsTable = (all: Summary[]): string =>
  table(
    ['Work', 'Target', 'Measured', 'Met'],
    verdicts(all).map(({ work, target, measured, isMet }) => [work, target, measured, isMet ? 'Yes' : '**No**']),
  )

export const throughputTable = (all: Summary[]): string =>
  table(
    ['Workload', 'Input', 'Engine', 'A second', 'Per CPU-second', 'Peak MiB', 'Rounds'],
    WORKLOADS.flatMap(({ name }) => all.filter(({ workload }) => workload === name)).map(
      ({ workload, engine, figures, rounds }) => [
        `\`${workload}\``,
        rounded(figures.inputRecords),
        nameOf(engine),
        rounded(figures.perSecond),
        rounded(figures.perCpuSecond),
        rounded(figures.peakMebibytes),
        String(rounds),
      ],
    ),
  )

export function latency(all: Summary[]): string {
  const shown = (engine: string): string =>
    `${rounded(figureOf(all, 'latency', 'median', engine))} ms, and the 99th percentile ${rounded(figureOf(all, 'latency', 'percentile99', engine))} ms`
  if (Number.isNaN(figureOf(all, 'latency', 'median') + figureOf(all, 'latency', 'median', 'none'))) return ''
  return `The median latency is ${shown('weir')}. With no engine, and so one trip through the broker and not two, the median is ${shown('none')}.`
}

export function steadyLoad(all: Summary[]): string {
  const at = (figure: string): number => figureOf(all, 'steady', figure)
  if (Number.isNaN(at('peakMebibytes'))) return ''
  return `In 30 minutes of steady load, the executor held ${rounded(at('firstMebibytes'))} MiB after five minutes and ${rounded(at('lastMebibytes'))} MiB at the end, and never more than ${rounded(at('peakMebibytes'))} MiB.`
}

export const commands = (all: Summary[]): string =>
  [...Map.groupBy(all, ({ machine }) => machine)]
    .map(([machine, results]) => {
      const lines = new Set(results.map(({ command }) => command))
      return [`Measured on ${machine}, with:`, '', '```sh', ...lines, '```'].join('\n')
    })
    .join('\n\n')

export function sizingTable(all: Summary[]): string {
  // One thread does the work, so a core of its own would not make an executor faster than it was measured.
  const speed = Math.min(figureOf(all, 'json', 'perSecond'), figureOf(all, 'json', 'perCpuSecond'))
  if (Number.isNaN(speed)) return ''
  const rows = [1e5, 1e6, 1e7, 1e8].map((rate) => {
    const executors = Math.ceil(rate / (speed * PLANNED_LOAD))
    const partitions = executors * PARTITIONS_FOR_AN_EXECUTOR
    const brokers = Math.max(3, Math.ceil((rate * RECORD_BYTES) / BYTES_A_BROKER))
    const connections = Math.min(brokers, PARTITIONS_FOR_AN_EXECUTOR) + brokers + OTHER_CONNECTIONS
    const gibibytes = Math.ceil((executors * figureOf(all, 'json', 'peakMebibytes')) / 102.4) / 10
    return [rate, executors, gibibytes, partitions, brokers, executors * connections, executors].map(exact)
  })
  return table(
    ['Records a second', 'Executors', 'GiB', 'Partitions', 'Brokers', 'Connections', 'Commits a second'],
    rows,
  )
}

export function headline(all: Summary[]): string {
  const [copy, json] = [lead(all, 'copy', 'perCpuSecond'), lead(all, 'json', 'perCpuSecond')]
  if (Number.isNaN(copy.times + json.times)) return ''
  const speed = (workload: string): string => rounded(figureOf(all, workload, 'perSecond'))
  const memory = Math.max(figureOf(all, 'copy', 'peakMebibytes'), figureOf(all, 'json', 'peakMebibytes'))
  return `One executor copies ${speed('copy')} records a second, or parses, filters and reshapes ${speed('json')} JSON records, in at most ${rounded(memory)} MiB. Per CPU-second, that is ${copy.times.toFixed(1)} times the best peer (${copy.peer}) at copying and ${json.times.toFixed(1)} times (${json.peer}) at JSON.`
}
