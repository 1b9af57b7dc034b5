import type { Summary } from './results.ts'

export interface Verdict {
  work: string
  target: string
  measured: string
  isMet: boolean
}

const ENGINE_NAMES: Record<string, string> = {
  weir: 'Weir',
  flink: 'Flink',
  streams: 'Kafka Streams',
  spark: 'Spark Streaming',
}

export const nameOf = (engine: string): string => ENGINE_NAMES[engine] ?? engine

/** NaN if it was not measured. */
export const figureOf = (all: Summary[], workload: string, figure: string, engine = 'weir'): number =>
  all.find((each) => each.workload === workload && each.engine === engine)?.figures[figure] ?? NaN

/** Weir's figure over that of the best peer. */
export function lead(all: Summary[], workload: string, figure: string): { times: number; peer: string } {
  const peers = all.filter((each) => each.workload === workload && each.engine !== 'weir')
  const [best] = peers.toSorted((a, b) => (b.figures[figure] ?? 0) - (a.figures[figure] ?? 0))
  return { times: figureOf(all, workload, figure) / (best?.figures[figure] ?? NaN), peer: nameOf(best?.engine ?? '') }
}

/** Workload, what it is called, the figure, and the least multiple of the best peer's. */
const RACES = [
  ['copy', 'Copy', 'perCpuSecond', 2.5],
  ['json', 'JSON', 'perCpuSecond', 1.3],
  ['copy', 'Copy', 'perSecond', 1],
  ['json', 'JSON', 'perSecond', 1],
  ['words', 'Word count', 'perCpuSecond', 1],
  ['lz4', 'lz4', 'perCpuSecond', 1],
  ['lz4', 'lz4', 'perSecond', 1],
  ['zstd', 'zstd', 'perCpuSecond', 1],
  ['zstd', 'zstd', 'perSecond', 1],
  ['1kib', '1 KiB with headers', 'perCpuSecond', 1],
  ['1kib', '1 KiB with headers', 'perSecond', 1],
] as const

/** Workload, what it is called, the figure, its bound and its unit. */
const BOUNDS = [
  ['copy', 'Peak memory, copy', 'peakMebibytes', 192, ' MiB'],
  ['json', 'Peak memory, JSON', 'peakMebibytes', 192, ' MiB'],
  ['idle', 'Idle memory', 'mebibytes', 128, ' MiB'],
  ['idle', 'Idle CPU', 'percentOfCore', 0.5, '% of a core'],
  ['start-up', 'Process start to first output', 'seconds', 1, ' s'],
  ['latency', 'Latency at 10,000 a second, 99th percentile', 'percentile99', 20, ' ms'],
  ['files', '900,000 lines from files, start to exit', 'seconds', 2, ' s'],
  ['restore', 'Process start to first output, with a million keys of state', 'seconds', 10, ' s'],
  ['assignor', 'Assigning 10,000 partitions to 500 executors', 'seconds', 1, ' s'],
] as const

/** Leaves out the targets that were not measured. */
export function verdicts(all: Summary[]): Verdict[] {
  const judged: [number, Verdict][] = []
  for (const [workload, name, figure, least] of RACES) {
    const { times, peer } = lead(all, workload, figure)
    const work = `${name}, ${figure === 'perSecond' ? 'a second' : 'per CPU-second'}`
    const target = least === 1 ? 'Ahead of the best peer' : `${least} times the best peer`
    judged.push([times, { work, target, measured: `${times.toFixed(2)} times ${peer}`, isMet: times >= least }])
  }
  for (const [workload, name] of [
    ['copy', 'copy'],
    ['json', 'JSON'],
  ] as const) {
    const share = (100 * figureOf(all, `${workload}-once`, 'perSecond')) / figureOf(all, workload, 'perSecond')
    const row = { work: `\`ExactlyOnce\`, ${name}`, target: '90% of the speed at least once' }
    judged.push([share, { ...row, measured: `${share.toFixed(0)}%`, isMet: share >= 90 }])
  }
  for (const [workload, work, figure, most, unit] of BOUNDS) {
    const value = figureOf(all, workload, figure)
    const measured = `${Number(value.toPrecision(value < 100 ? 2 : 3))}${unit}`
    judged.push([value, { work, target: `At most ${most}${unit}`, measured, isMet: value <= most }])
  }
  const [ours, theirs] = [figureOf(all, 'files', 'seconds'), figureOf(all, 'files', 'seconds', 'console-producer')]
  const row = { work: "The same, beside Kafka's console producer", target: 'No slower' }
  const afterFiles = judged.findIndex(([, { work }]) => work.includes('from files')) + 1
  const measured = `${ours.toFixed(1)} s against ${theirs.toFixed(1)} s`
  judged.splice(afterFiles, 0, [ours + theirs, { ...row, measured, isMet: ours <= theirs }])
  return [...judged, ...ofAsyncSteps(all)].filter(([value]) => !Number.isNaN(value)).map(([, verdict]) => verdict)
}

function ofAsyncSteps(all: Summary[]): [number, Verdict][] {
  const rate = (workload: string): number => Number(figureOf(all, workload, 'perSecond').toPrecision(3))
  const [lookups, plain, speculating] = [rate('redis-lookup'), rate('stragglers'), rate('speculation')]
  const shown = (value: number): string => value.toLocaleString('en-US')
  return [
    [
      lookups,
      { work: 'Redis lookups a second', target: 'At least 50,000', measured: shown(lookups), isMet: lookups >= 50_000 },
    ],
    [
      plain + speculating,
      {
        work: '`speculate`, with one straggler in a hundred',
        target: 'More calls a second',
        measured: `${shown(speculating)} against ${shown(plain)}`,
        isMet: speculating > plain,
      },
    ],
  ]
}
