import { rounded } from './report.ts'
import type { Summary } from './results.ts'
import { nameOf } from './targets.ts'
import { WORKLOADS } from './workloads.ts'

const WIDTH = 840
const ROW = 20
const COLUMNS = [
  { figure: 'perCpuSecond', title: 'Records per CPU-second (more is better)', left: 200, width: 270 },
  { figure: 'peakMebibytes', title: 'Peak MiB (less is better)', left: 580, width: 200 },
]

const label = (x: number, row: number, text: string, weight = 'normal'): string =>
  `<text x="${x}" y="${row * ROW + 14}" font-weight="${weight}">${text}</text>`

function bars(results: Summary[], firstRow: number): string[] {
  return results.flatMap(({ engine, figures }, index) => {
    const row = firstRow + index
    const shapes = COLUMNS.flatMap(({ figure, left, width }) => {
      const value = figures[figure] ?? 0
      const length = Math.round((width * value) / Math.max(...results.map((each) => each.figures[figure] ?? 0)))
      const colour = engine === 'weir' ? '#0b6bcb' : '#a7b0ba'
      const bar = `<rect x="${left}" y="${row * ROW + 2}" width="${length}" height="${ROW - 4}" fill="${colour}"/>`
      return [bar, label(left + length + 6, row, rounded(value))]
    })
    return [label(80, row, nameOf(engine)), ...shapes]
  })
}

/** An SVG of the workloads that have peers. Each workload has a scale of its own. */
export function chart(all: Summary[]): string {
  const shapes = COLUMNS.map(({ left, title }) => label(left, 0.5, title, 'bold'))
  let row = 2
  for (const { name } of WORKLOADS) {
    const results = all.filter(({ workload }) => workload === name)
    if (results.length < 2) continue
    shapes.push(label(14, row, name, 'bold'), ...bars(results, row))
    row += results.length + 1
  }
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${row * ROW}" font-family="sans-serif" font-size="13">`,
    `<rect width="${WIDTH}" height="${row * ROW}" fill="#fff"/>`,
    ...shapes,
    '</svg>\n',
  ].join('\n')
}
