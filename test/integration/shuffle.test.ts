import { describe, expect } from 'vitest'
import { range, type Seen } from './support/client.ts'
import { test, type Scene } from './support/scene.ts'
import { inline } from './support/weir.ts'

const COUNT = '.keyBy(String).map(() => 1).reduceByKey((a, b) => a + b)'
const WORDS = `stream.text().flatMap((line) => line.split('\\t'))${COUNT}`

const lines = range(3000).map((line) => range(5).map((word) => `w${(line * 7 + word * word) % 101}`))
const plainCount = (words: string[]) =>
  Object.fromEntries([...Map.groupBy(words, String)].map(([word, all]) => [word, all.length]))

function totalsOf(seen: Seen[]) {
  const totals = {}
  for (const { key, payload } of seen) totals[key!] = (totals[key!] ?? 0) + Number(payload)
  return totals
}

const writeLines = (scene: Scene) =>
  scene.client.write(
    scene.input,
    lines.map((words) => ({ value: words.join('\t') })),
  )

describe.concurrent('reduceByKey', () => {
  test('ExactlyOnce: three executors of one bounded run count each word once, and purge their shuffle', async ({
    scene,
    client,
  }) => {
    const delivery = 'ExactlyOnce'
    await scene.createTopics()
    await writeLines(scene)
    const spec = { delivery, code: inline(WORDS), rate: { maxPerPartition: 500 } }
    const run = await Promise.all(range(3).map(() => scene.run(spec, 0, { env: { WEIR_RUN_ID: 'first' } })))
    expect(run.map(({ stderr }) => /"assigned":[1-9]/.test(stderr))).toEqual([true, true, true])
    expect(totalsOf(await client.read(scene.output))).toEqual(plainCount(lines.flat()))

    await scene.run(spec)
    const logs = await client.admin.fetchTopicOffsets(`${scene.group}.weir-shuffle-1`)
    expect(logs).toHaveLength(12)
    expect(logs.filter(({ low, high }) => low === '0' || low !== high)).toEqual([])
    expect(totalsOf(await client.read(scene.output))).toEqual(plainCount(lines.flat()))
  })
})
