import { setTimeout as sleep } from 'node:timers/promises'
import { recordsWritten } from '../../test/support/admin.ts'
import { pollUntil } from '../../test/support/progress.ts'
import { weir } from '../engines.ts'
import type { Figures } from '../results.ts'
import { Running } from '../running.ts'
import { javaTool, setStage, writeLines, type Bench, type Stage } from '../stage.ts'
import { tail } from '../tail.ts'

const ORDER = '{"id":1,"user":"user-1","country":"DE","qty":2,"price":1.5,"status":"paid"}\n'
const LATENCY = { perSecond: 10_000, seconds: 60, warmUp: 40 }
const IDLE = { settle: 20, seconds: 20 }
const STEADY = { perSecond: 2000, minutes: 30, warmUp: 5 }

const start = async (stage: Stage): Promise<Running> => new Running(await weir.command({ ...stage, work: 'json' }))

export async function startUp(bench: Bench): Promise<Figures> {
  await using stage = await setStage(bench)
  let arrivals = 0
  let arrivedAt = 0
  using _reader = tail(bench.brokers, stage.output, () => {
    arrivals++
    arrivedAt = performance.now()
  })
  // The first arrival shows that the reader is ready.
  await Promise.all([writeLines(bench, stage.input, ORDER), writeLines(bench, stage.output, 'ready\n')])
  await pollUntil('the reader', () => arrivals === 1)
  const startedAt = performance.now()
  await using _executor = await start(stage)
  await pollUntil('the first output', () => arrivals === 2)
  return { seconds: (arrivedAt - startedAt) / 1000 }
}

export async function idle(bench: Bench): Promise<Figures> {
  await using stage = await setStage(bench)
  await writeLines(bench, stage.input, ORDER)
  await using executor = await start(stage)
  await pollUntil('the first output', async () => (await recordsWritten(bench.admin, stage.output)) === 1)
  await sleep(IDLE.settle * 1000)
  const before = executor.cpuSeconds
  await sleep(IDLE.seconds * 1000)
  if (!executor.isRunning) throw executor.failure('The executor has ended.')
  return { percentOfCore: ((executor.cpuSeconds - before) / IDLE.seconds) * 100, mebibytes: executor.residentMebibytes }
}

async function timeOrders({ brokers, input }: Stage, readFrom: string): Promise<Figures> {
  const { perSecond, seconds, warmUp } = LATENCY
  const printed = await javaTool('Latency', [brokers.join(','), input, readFrom, perSecond, seconds, warmUp])
  const [median = NaN, percentile99 = NaN] = printed.split(' ').map(Number)
  return { median, percentile99 }
}

export async function latency(bench: Bench): Promise<Figures> {
  await using stage = await setStage(bench)
  await using _executor = await start(stage)
  const figures = await timeOrders(stage, stage.output)
  await javaTool('CheckOutput', [bench.brokers.join(','), stage.output, 'json', LATENCY.perSecond * LATENCY.seconds])
  return figures
}

/** What the client and one trip through the broker take. */
export async function latencyWithoutEngine(bench: Bench): Promise<Figures> {
  await using stage = await setStage(bench)
  return await timeOrders(stage, stage.input)
}

export async function steady(bench: Bench): Promise<Figures> {
  await using stage = await setStage(bench)
  await using executor = await start(stage)
  const { perSecond, minutes, warmUp } = STEADY
  const memory: number[] = []
  const sampler = setInterval(() => {
    memory.push(executor.residentMebibytes)
    console.error(`  minute ${memory.length}: ${executor.residentMebibytes.toFixed(0)} MiB`)
  }, 60_000)
  const brokers = bench.brokers.join(',')
  await javaTool('Latency', [brokers, stage.input, stage.output, perSecond, minutes * 60, 0]).finally(() =>
    clearInterval(sampler),
  )
  await javaTool('CheckOutput', [brokers, stage.output, 'json', perSecond * minutes * 60])
  const { peakMebibytes } = executor
  return { firstMebibytes: memory[warmUp - 1] ?? NaN, lastMebibytes: memory.at(-1) ?? NaN, peakMebibytes }
}
