import { expect, onTestFinished, test, vi } from 'vitest'
import type { BuildStream, SourceStream, Stream } from '../../../runtime/contracts/job-api.ts'
import { currentProcess } from '../time/clock.ts'
import { DELIVERIES, logOf, range, scenario, type Scene } from './scene.ts'

const counted = (words: Stream<string>) =>
  words
    .keyBy(String)
    .map(() => 1)
    .reduceByKey((a, b) => a + b)
const wordCount = (stream: SourceStream) => counted(stream.text().flatMap((line) => line.split('\t')))

const LINES = range(0, 3000).map((line) => range(0, 5).map((word) => `w${(line * 7 + word * word) % 101}`))
const plainCount = (words: string[]) =>
  Object.fromEntries([...Map.groupBy(words, String)].map(([word, all]) => [word, all.length]))

function writeLines(scene: Scene): void {
  for (const partition of range(0, 3)) {
    scene.writeText(
      partition,
      LINES.filter((_, line) => line % 3 === partition).map((words) => ({ value: words.join('\t') })),
    )
  }
}

function totalsOf(scene: Scene): Record<string, number> {
  const totals: Record<string, number> = {}
  for (const { key, value } of scene.kafka.committed('out'))
    totals[String(key)] = (totals[String(key)] ?? 0) + Number(String(value))
  return totals
}

test.for(DELIVERIES)(
  '%s: three executors of one bounded run count each word once, and purge their shuffle',
  (delivery) => {
    onTestFinished(() => void vi.unstubAllEnvs())
    return scenario(3, async (scene) => {
      writeLines(scene)
      const spec = {
        delivery,
        batch: { interval: '200ms' },
        kafka: { heartbeatInterval: '300ms' },
        rate: { maxPerPartition: 500 },
      }
      vi.stubEnv('WEIR_RUN_ID', 'first')
      const run = await Promise.all(range(0, 3).map(() => scene.expectRun(spec, wordCount)))
      expect(run.map(({ logs }) => /"assigned":[1-9]/.test(JSON.stringify(logs)))).toEqual([true, true, true])
      expect(totalsOf(scene)).toEqual(plainCount(LINES.flat()))

      vi.unstubAllEnvs()
      await scene.expectRun(spec, wordCount)
      const { logs } = scene.kafka.topics.get('job.weir-shuffle-1')!
      expect(logs.map(({ start, end }) => start > 0 && start === end)).toEqual(Array(12).fill(true))
      expect(totalsOf(scene)).toEqual(plainCount(LINES.flat()))
    })()
  },
)

test(
  'a result that halts is neither lost nor written twice',
  scenario(3, async (scene) => {
    writeLines(scene)
    const spec = (inline: string) => ({ delivery: 'ExactlyOnce', code: { inline } })
    const failing: BuildStream = (stream) => wordCount(stream).map((n, { key }) => (key === 'w7' ? undefined : n))
    expect(logOf(await scene.expectRun(spec('// failing'), failing, 1))).toContain('The result for key "w7" in topic')
    await scene.expectRun(spec('// mended'), wordCount)
    expect(totalsOf(scene)).toEqual(plainCount(LINES.flat()))
  }),
)

test(
  'unread shuffle records hold back other keyed steps, until a reset discards and counts them',
  scenario(1, async (scene) => {
    scene.write(0, range(0, 30))
    await scene.expectRun(
      {},
      (stream) =>
        stream
          .text()
          .repartition()
          .map(() => undefined),
      1,
    )
    const spec = { code: { inline: '// other steps' } }
    const code: BuildStream = (stream) => counted(stream.text())
    expect(logOf(await scene.expectRun(spec, code, 1))).toContain(
      'changed from repartition to reduceByKey, and 30 records',
    )
    const reset = await scene.expectRun({ ...spec, offsets: { reset: { id: 'again', at: 'Earliest' } } }, code)
    expect(logOf(reset)).toContain('30 unread shuffle records were discarded')
    expect(totalsOf(scene)).toEqual(plainCount(range(0, 30).map(String)))
  }),
)

test(
  'repartition gives three executors equal work, with nine tenths of the input in one partition',
  scenario(3, async (scene) => {
    const code: BuildStream = (stream) =>
      stream
        .text()
        .repartition()
        .map(() => currentProcess()!.name)
    const executors = range(0, 3).map(() => scene.start({}, code))
    await scene.until('the shares are even', () => executors.every(({ status }) => status?.partitions.length === 5))
    scene.write(0, range(0, 1350), () => 'same')
    scene.write(1, range(0, 150), () => 'same')
    await scene.until('all is written', () => scene.kafka.committed('out').length >= 1500)
    const shares = Object.values(plainCount(scene.readText()))
    expect(shares.map((share) => Math.abs(share - 500) <= 100)).toEqual([true, true, true])
  }),
)
