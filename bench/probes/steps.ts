import { capture } from '../../test/support/commands.ts'
import { startRedis } from '../../test/support/redis.ts'
import { weirRun } from '../engines.ts'
import type { Figures } from '../results.ts'
import { Running } from '../running.ts'
import { setStage, writeLines, type Bench, type Stage } from '../stage.ts'
import { pollUntil } from '../../test/support/progress.ts'
import { recordsWritten } from '../../test/support/admin.ts'

const CALLS = 20_000
const LOOKUPS = 1_000_000
const KEYS = 1_000_000

const numbers = (count: number): string => `${Array.from({ length: count }, (_, number) => number).join('\n')}\n`

const specOf = ({ brokers, input, output }: Stage, chain: string): object => ({
  kafka: { brokers },
  source: { topics: [input] },
  sink: { kafka: { topic: output } },
  code: { inline: `import { defineJob } from 'weir'\nexport default defineJob((stream, job) => ${chain})` },
})

/** Times a bounded run from its start to its exit, and checks that each number came out as `expected` has it. */
async function timeRun(
  stage: Stage,
  count: number,
  spec: object,
  expected: (number: number) => string,
): Promise<Figures> {
  await writeLines(stage, stage.input, numbers(count))
  const command = await weirRun({ ...spec, run: 'AvailableNow' }, stage.scratch)
  const start = performance.now()
  await capture(command)
  const seconds = (performance.now() - start) / 1000
  const found = (await capture(['kcat', '-C', '-e', '-q', '-b', stage.brokers.join(','), '-t', stage.output]))
    .trimEnd()
    .split('\n')
  const right = new Set(found.filter((line) => line === expected(parseInt(line))))
  if (found.length !== count || right.size !== count)
    throw new Error(`${found.length} records came, ${right.size} right.`)
  return { perSecond: count / seconds }
}

/** A call takes 5 ms, and one try in a hundred 500 ms. */
export const stragglers =
  (speculate: boolean) =>
  async (bench: Bench): Promise<Figures> => {
    await using stage = await setStage(bench)
    const call = '(text) => new Promise((answer) => setTimeout(answer, Math.random() < 0.01 ? 500 : 5, text))'
    return await timeRun(
      stage,
      CALLS,
      specOf(stage, `stream.text().mapAsync(${call}, { concurrency: 32, speculate: ${String(speculate)} })`),
      String,
    )
  }

export async function redisLookup(bench: Bench): Promise<Figures> {
  await using stage = await setStage(bench)
  const redis = await startRedis()
  try {
    await redis.cli(0, 'MSET', ...Array.from({ length: 1000 }, (_, key) => [`name:${key}`, `n${key}`]).flat())
    const call = "async (n) => n + ' ' + (await job.redis('names').get('name:' + (n % 1000)))"
    const lookups = { names: { redis: { url: `redis://127.0.0.1:${redis.port}` } } }
    const spec = { ...specOf(stage, `stream.json().mapAsync(${call}, { concurrency: 1000 })`), lookups }
    return await timeRun(stage, LOOKUPS, spec, (number) => `${number} n${number % 1000}`)
  } finally {
    await redis.server.stop()
  }
}

/** From the start of a second process until it has answered from the state that the first left. */
export async function restore(bench: Bench): Promise<Figures> {
  await using stage = await setStage(bench)
  const step = '(_, state) => (state.set((state.get() ?? 0) + 1), state.get())'
  const spec = specOf(
    stage,
    `stream.text().keyBy((n) => 'user-' + n).mapWithState(${step}).filter((count) => count === 2)`,
  )
  await writeLines(stage, stage.input, numbers(KEYS))
  await capture(await weirRun({ ...spec, run: 'AvailableNow' }, stage.scratch))
  await writeLines(stage, stage.input, numbers(1))
  await using executor = new Running(await weirRun(spec, stage.scratch))
  await pollUntil('the first output', async () => (await recordsWritten(bench.admin, stage.output)) > 0)
  return { seconds: executor.seconds, peakMebibytes: executor.peakMebibytes }
}
