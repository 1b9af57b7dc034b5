import { cpus, totalmem } from 'node:os'
import { withAdmin } from '../test/support/admin.ts'
import { script } from '../test/support/commands.ts'
import { requirePrograms } from '../test/support/debian.ts'
import { startKafka } from '../test/support/kafka.ts'
import { withProgress } from '../test/support/progress.ts'
import { ENGINES } from './engines.ts'
import { parseOptions, type Options } from './options.ts'
import { runOrders, writeOrders } from './orders.ts'
import { PROBES } from './probes/index.ts'
import { targetsTable, throughputTable } from './report.ts'
import { readResults, record, summarise, type Figures, type Result } from './results.ts'
import type { Bench } from './stage.ts'
import { runWords } from './words.ts'
import { WORKLOADS } from './workloads.ts'

interface Contest {
  workload: string
  engine: string
  run(): Promise<Figures>
}

const RUN: Pick<Result, 'run' | 'command' | 'machine'> = {
  run: new Date().toISOString(),
  command: process.argv.length > 2 ? `make bench ARGS='${process.argv.slice(2).join(' ')}'` : 'make bench',
  machine: `${cpus().length} cores of ${cpus()[0]?.model ?? 'an unknown CPU'}, ${Math.round(totalmem() / 2 ** 30)} GiB`,
}

/** A contest that fails gives no figure and fails the run, but the others go on. */
async function runRounds(contests: Contest[], rounds: number, options: Options): Promise<void> {
  const chosen = contests.filter(({ engine }) => options.engines.includes(engine))
  for (let round = 1; round <= rounds; round++) {
    // The order alternates, so that no engine always runs in another's wake.
    for (const contest of round % 2 === 1 ? chosen : chosen.toReversed()) {
      const { workload, engine } = contest
      await script(async () => {
        process.stderr.write(`${new Date().toLocaleTimeString('en-GB')} ${workload}, ${engine}, round ${round}: `)
        const figures = await contest.run()
        record(options.results, { ...RUN, workload, engine, figures })
        console.error(
          Object.entries(figures)
            .map(([name, value]) => `${name} ${Number(value.toPrecision(3))}`)
            .join(', '),
        )
      })
    }
  }
}

async function runWorkloads(bench: Bench, options: Options): Promise<void> {
  const chosen = WORKLOADS.filter(({ name }) => options.workloads.includes(name))
  for (const [input, workloads] of Map.groupBy(chosen, (workload) => workload.input)) {
    const count = Math.ceil(options.records * input.share)
    await using orders = workloads.some(({ work }) => work === 'words')
      ? undefined
      : await writeOrders(bench, input, count)
    const contests = workloads.flatMap((workload) =>
      ENGINES.filter(({ name }) => workload.engines.includes(name)).map((engine) => ({
        workload: workload.name,
        engine: engine.name,
        run: () =>
          orders ? runOrders(bench, engine, workload, orders, options.seconds) : runWords(bench, engine, count),
      })),
    )
    await runRounds(contests, options.rounds, options)
  }
}

async function runProbes(bench: Bench, options: Options): Promise<void> {
  for (const { name, engines, once } of PROBES.filter((probe) => options.workloads.includes(probe.name))) {
    const contests = Object.entries(engines).map(([engine, run]) => ({ workload: name, engine, run: () => run(bench) }))
    await runRounds(contests, once ? 1 : options.rounds, options)
  }
}

await script(async () => {
  const options = parseOptions()
  if (process.platform !== 'linux')
    throw new Error('The benchmark needs Linux: it reads CPU time and memory from /proc.')
  await requirePrograms('kcat')
  const kafka = options.brokers
    ? undefined
    : await withProgress('Starting Kafka', () => startKafka({ jvmFlags: ['-Xmx1g'] }))
  const brokers = kafka?.brokers ?? options.brokers?.split(',') ?? []
  try {
    await withAdmin(brokers, async (admin) => {
      await runWorkloads({ admin, brokers }, options)
      await runProbes({ admin, brokers }, options)
    })
  } finally {
    await kafka?.stop()
  }
  const summaries = summarise(readResults(options.results).filter(({ run }) => run === RUN.run))
  console.log(`\n${RUN.machine}\n\n${throughputTable(summaries)}\n\n${targetsTable(summaries)}`)
})
