// Writes the chart's Grafana dashboards. Run it after each change to this folder: make generate
import { mkdir, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { ROOT } from '../../test/support/commands.ts'
import { BOARDS } from './boards.ts'
import { build } from './panels.ts'

/** What each file should hold, by its absolute path. */
export const dashboardFiles = (): Map<string, string> =>
  new Map(
    BOARDS.map((board) => [
      join(ROOT, `charts/weir/dashboards/${board.uid}.json`),
      `${JSON.stringify(build(board), null, 2)}\n`,
    ]),
  )

if (import.meta.main) {
  for (const [path, text] of dashboardFiles()) {
    await mkdir(dirname(path), { recursive: true })
    await writeFile(path, text)
  }
}
