import { describe, expect } from 'vitest'
import { pollUntil } from '../support/progress.ts'
import { numbered, range, type Seen } from './support/client.ts'
import { DELIVERIES, test, type Scene } from './support/scene.ts'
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
  test.for(DELIVERIES)(
    '%s: three executors of one bounded run count each word once, and purge their shuffle',
    async (delivery, { scene, client }) => {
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
    },
  )

  test('a result that halts is neither lost nor written twice', async ({ scene, client }) => {
    await scene.createTopics()
    await writeLines(scene)
    const code = (word: string) => inline(`${WORDS}.map((n, { key }) => (key === '${word}' ? undefined : n))`)
    const { stderr } = await scene.run({ delivery: 'ExactlyOnce', code: code('w7') }, 1)
    expect(stderr).toContain('The result for key \\"w7\\" in topic')
    await scene.run({ delivery: 'ExactlyOnce', code: code('none') })
    expect(totalsOf(await client.read(scene.output))).toEqual(plainCount(lines.flat()))
  })

  test('unread shuffle records hold back other keyed steps, until a reset discards and counts them', async ({
    scene,
    client,
  }) => {
    await scene.createTopics(1)
    await client.write(scene.input, numbered(30))
    await scene.run({ code: inline('stream.text().repartition().map(() => undefined)') }, 1)
    const code = inline(`stream.text()${COUNT}`)
    expect((await scene.run({ code }, 1)).stderr).toMatch(/changed from repartition to reduceByKey, and 30 records/)
    const { stderr } = await scene.run({ code, offsets: { reset: { id: 'again', at: 'Earliest' } } })
    expect(stderr).toContain('30 unread shuffle records were discarded')
    expect(totalsOf(await client.read(scene.output))).toEqual(plainCount(range(30).map(String)))
  })
})

test.concurrent(
  'repartition gives three executors equal work, with nine tenths of the input in one partition',
  async ({ scene, client }) => {
    await scene.createTopics()
    const slow = 'Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1)'
    const code = inline(`stream.text().repartition().map(() => (${slow}, String(process.pid)))`)
    const executors = await Promise.all(range(3).map(() => scene.start({ code })))
    await pollUntil('even shares', async () => {
      const statuses = await Promise.all(executors.map((weir) => weir.until('its status', () => true)))
      return statuses.every(({ partitions }) => partitions.length === 5)
    })
    await client.write(
      scene.input,
      range(1500).map((n) => ({ value: 'x', key: 'same', partition: n % 10 === 0 ? 1 : 0 })),
    )
    const shares = Object.values(
      plainCount((await client.readAtLeast(scene.output, 1500)).map(({ payload }) => payload!)),
    )
    expect(shares.map((share) => Math.abs(share - 500) <= 100)).toEqual([true, true, true])
  },
)
