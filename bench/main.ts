import { mkdtemp, rm, statfs } from 'node:fs/promises'
import { cpus, tmpdir, totalmem } from 'node:os'
import { join } from 'node:path'
import type { Admin } from 'kafkajs'
import { ensureTopic, recordsWritten, withAdmin } from '../test/support/admin.ts'
import { capture, script } from '../test/support/commands.ts'
import { kafkaClassPath } from '../test/support/kafka-server.ts'
import { startKafka } from '../test/support/kafka.ts'
import { withProgress } from '../test/support/progress.ts'
import type { Engine } from './engines.ts'
import { compileJava } from './java.ts'
import { measure } from './measure.ts'
import { parseOptions, type Options } from './options.ts'
import { report, resultRow, TABLE_HEAD, type Result } from './report.ts'
import type { Workload } from './workloads.ts'

const INPUT = 'orders'
const PARTITIONS = 6

/** The input, one output, and one more that the broker may still be deleting. */
const DISK_BYTES_PER_RECORD = 3 * 150

interface Bench {
  admin: Admin
  brokers: string[]
  records: number
}

async function javaTool(mainClass: string, ...args: string[]): Promise<void> {
  await capture(['java', '-cp', await compileJava(await kafkaClassPath()), mainClass, ...args])
}

async function requireDisk(records: number): Promise<void> {
  const { bavail, bsize } = await statfs(tmpdir())
  const needed = records * DISK_BYTES_PER_RECORD
  if (bavail * bsize > needed) return
  throw new Error(`This run needs ${Math.ceil(needed / 1e9)} GB in ${tmpdir()}. Lower --records, or set TMPDIR.`)
}

async function trial(
  { admin, brokers, records }: Bench,
  engine: Engine,
  workload: Workload,
  round: number,
): Promise<Result> {
  const output = `${workload.name}-${engine.name}-${round}`
  const scratch = await mkdtemp(join(tmpdir(), 'weir-bench-'))
  try {
    await ensureTopic(admin, output, PARTITIONS)
    const command = await engine.command({ workload, brokers, input: INPUT, output, scratch })
    const measurement = await measure(command, () => recordsWritten(admin, output), workload.outputCount(records))
    await javaTool('CheckOutput', brokers.join(','), output, workload.name, String(records))
    await admin.deleteTopics({ topics: [output] })
    return { workload: workload.name, engine: engine.name, ...measurement }
  } finally {
    await rm(scratch, { recursive: true, force: true })
  }
}

async function runRounds(bench: Bench, { engines, workloads, rounds }: Options): Promise<Result[]> {
  await ensureTopic(bench.admin, INPUT, PARTITIONS)
  await withProgress(`Writing ${bench.records} orders`, () =>
    javaTool('WriteInput', bench.brokers.join(','), INPUT, String(bench.records)),
  )
  const results = []
  for (let round = 1; round <= rounds; round++) {
    console.error(`\nRound ${round} of ${rounds}\n${TABLE_HEAD}`)
    for (const workload of workloads) {
      // The order alternates, so that no engine always runs in another's wake.
      for (const engine of round % 2 === 1 ? engines : engines.toReversed()) {
        const result = await trial(bench, engine, workload, round)
        console.error(resultRow(result))
        results.push(result)
      }
    }
  }
  return results
}

await script(async () => {
  const options = parseOptions()
  if (process.platform !== 'linux')
    throw new Error('The benchmark needs Linux: it reads CPU time and memory from /proc.')
  await requireDisk(options.records)
  const kafka = await withProgress('Starting Kafka', () => startKafka({ jvmFlags: ['-Xmx1g'] }))
  try {
    const { brokers } = kafka
    const results = await withAdmin(brokers, (admin) =>
      runRounds({ admin, brokers, records: options.records }, options),
    )
    const machine = `${cpus().length} cores of ${cpus()[0]?.model ?? 'an unknown CPU'}, ${Math.round(totalmem() / 2 ** 30)} GiB`
    console.log(`\nMedians of ${options.rounds} on ${options.records} records; every output was whole. ${machine}.\n`)
    console.log(report(results))
  } finally {
    await kafka.stop()
  }
})
