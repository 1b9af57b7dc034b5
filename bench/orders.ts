import { statfs } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { ensureTopic, recordsWritten } from '../test/support/admin.ts'
import { withProgress } from '../test/support/progress.ts'
import type { Engine } from './engines.ts'
import { rates, watch } from './measure.ts'
import type { Figures } from './results.ts'
import { Running } from './running.ts'
import { javaTool, setStage, type Bench } from './stage.ts'
import { outputCount, type Input, type Workload } from './workloads.ts'

/** The input, one output, and one more that the broker may still be deleting. */
const COPIES_ON_DISK = 3
/** The offsets of a transactional output also count its markers. */
const SHARE_OF_MARKERS = 0.001

export interface Orders extends AsyncDisposable {
  topic: string
  count: number
}

export async function writeOrders({ admin, brokers }: Bench, input: Input, count: number): Promise<Orders> {
  const { bavail, bsize } = await statfs(tmpdir())
  const needed = count * (input.compression ? 60 : 150 + (input.size ?? 0)) * COPIES_ON_DISK
  if (needed > bavail * bsize) {
    throw new Error(`This run needs ${Math.ceil(needed / 1e9)} GB in ${tmpdir()}. Lower --records, or set TMPDIR.`)
  }
  const topic = `bench-${crypto.randomUUID().slice(0, 8)}-${input.name}`
  await ensureTopic(admin, topic, input.partitions)
  const properties = { size: input.size, compression: input.compression?.toLowerCase() }
  await withProgress(`Writing ${count} records of the input "${input.name}"`, () =>
    javaTool('WriteInput', [brokers.join(','), topic, count], properties),
  )
  return { topic, count, [Symbol.asyncDispose]: () => admin.deleteTopics({ topics: [topic], timeout: 60_000 }) }
}

/** Runs an engine on orders, to their end or for some seconds, and checks all that it wrote. */
export async function runOrders(
  bench: Bench,
  engine: Engine,
  workload: Workload,
  { topic, count }: Orders,
  seconds: number,
): Promise<Figures> {
  const { work, delivery, input } = workload
  await using stage = await setStage(bench, input.partitions, topic)
  await using running = new Running(await engine.command({ ...stage, work, delivery, compression: input.compression }))
  const expected = outputCount(workload, count)
  const samples = await watch(running, () => recordsWritten(bench.admin, stage.output), expected, seconds)
  const { peakMebibytes } = running
  // A drain commits the last transaction.
  await running.stop(delivery ? 'SIGTERM' : 'SIGKILL')
  const written = samples.at(-1)?.records ?? 0
  const partial = written < expected ? written : undefined
  const atLeast = delivery ? Math.floor(written * (1 - SHARE_OF_MARKERS)) : partial
  await javaTool('CheckOutput', [bench.brokers.join(','), stage.output, work, count], { size: input.size, atLeast })
  return { ...rates(samples), peakMebibytes, inputRecords: count }
}
