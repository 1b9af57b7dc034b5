import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { BOARDS } from './boards.ts'
import { dashboardFiles } from './main.ts'
import { build } from './panels.ts'

test('the dashboards in the chart are current; if not, run make generate', () => {
  const stale = [...dashboardFiles()].filter(([path, text]) => readFileSync(path, 'utf8') !== text)
  expect(stale.map(([path]) => path)).toEqual([])
})

test.for(BOARDS)('in $uid no panels overlap, and every variable that is used exists', (board) => {
  const built = build(board)
  const cells = built.panels!.flatMap(({ gridPos }) => {
    const { x, y, w, h } = gridPos!
    expect(x + w).toBeLessThanOrEqual(24)
    return Array.from({ length: w * h }, (_, index) => `${x + (index % w)},${y + Math.floor(index / w)}`)
  })
  expect(new Set(cells).size).toBe(cells.length)
  const used = [...JSON.stringify(built).matchAll(/\$\{?([a-z]\w*)/g)].map(([, name]) => name)
  expect(new Set(used)).toEqual(new Set(built.templating.list!.map(({ name }) => name)))
})
