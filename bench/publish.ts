// Writes the figures of a results file into the docs, between the comments that mark their places.
import { readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { format, resolveConfig } from 'prettier'
import { ROOT, script } from '../test/support/commands.ts'
import { chart } from './chart.ts'
import { commands, headline, latency, sizingTable, steadyLoad, targetsTable, throughputTable } from './report.ts'
import { readResults, RESULTS_FILE, summarise } from './results.ts'

const PLACE = /(<!-- bench: (\w+) -->)[^]*?(<!-- end -->)/g

await script(async () => {
  const file = process.argv[2] ?? RESULTS_FILE
  const all = summarise(readResults(file))
  if (all.length === 0) throw new Error(`${file} holds no results. Run make bench first.`)
  const picture = '![Records per CPU-second and peak memory of each engine](performance.svg)'
  const sections: Record<string, string[]> = {
    headline: [headline(all)],
    figures: [picture, targetsTable(all), throughputTable(all), latency(all), steadyLoad(all), commands(all)],
    sizing: [sizingTable(all)],
  }
  await writeFile(join(ROOT, 'docs/performance.svg'), chart(all))
  for (const filepath of ['docs/performance.md', 'README.md'].map((page) => join(ROOT, page))) {
    const filled = (await readFile(filepath, 'utf8')).replace(PLACE, (_, open: string, name: string, close: string) =>
      [open, ...(sections[name] ?? []), close].join('\n\n'),
    )
    await writeFile(filepath, await format(filled, { ...(await resolveConfig(filepath)), filepath }))
  }
})
