// The operator with many jobs. In a fresh cluster: make cluster-up cluster-shell CMD='node bench/operator/main.ts'
import { setTimeout as sleep } from 'node:timers/promises'
import { parseArgs } from 'node:util'
import { API_VERSION, KIND } from '../../api/job.ts'
import { DEPLOYMENTS, JOBS, pathOf, type StreamingJob } from '../../operator/kube/objects.ts'
import { ensureTopic, withAdmin } from '../../test/support/admin.ts'
import { capture } from '../../test/support/commands.ts'
import type { Metrics } from './cluster.ts'

const JOB_COUNT = Number(parseArgs({ options: { jobs: { type: 'string', default: '1000' } } }).values.jobs)
if (!Number.isInteger(JOB_COUNT) || JOB_COUNT < 1) throw new Error('--jobs must be a whole number above 0.')
if (!process.env.KAFKA_BROKERS) throw new Error('Run this in make cluster-shell.')
const { api, install, list, NAMESPACE, startOperator, stopOperator, uninstall, until } = await import('./cluster.ts')

// kafkajs sets a timer for a time that has passed, and the warning would land in the table.
process.removeAllListeners('warning')

const BROKERS = process.env.KAFKA_BROKERS.split(',')
const TOPICS = Array.from({ length: 20 }, (_, index) => `bench-operator-${index}`)
const CREATORS = 8
const NEW_JOBS = 5
/** Three rounds of lag, and a renewal of every watch. */
const IDLE_SECONDS = 35

const PEAK_MEMORY = /^weir_operator_peak_memory_bytes /
/** The Lease is renewed with PUT, and is the only thing that is. */
const WRITES = /^weir_operator_api_requests_total\{method="(POST|PATCH|DELETE)"/

function createJob(name: string, index: number): Promise<unknown> {
  const spec = {
    suspend: true,
    kafka: { brokers: BROKERS },
    source: { topics: [TOPICS[index % TOPICS.length]] },
    sink: { kafka: { topic: 'bench-operator-output' } },
    code: { inline: "import { defineJob } from 'weir'\nexport default defineJob((stream) => stream.text())\n" },
  }
  const body = { apiVersion: API_VERSION, kind: KIND, metadata: { name }, spec }
  return api.send({ method: 'POST', path: pathOf(JOBS, { namespace: NAMESPACE }), body })
}

async function createJobs(from: number, to: number): Promise<void> {
  const create = async (_: unknown, creator: number) => {
    for (let index = from + creator; index < to; index += CREATORS) await createJob(`job-${index}`, index)
  }
  await Promise.all(Array.from({ length: CREATORS }, create))
}

/** Starts the operator. The time runs from the start of its process until every job has its status and its lag. */
async function reconcileAll(count: number) {
  const read = await startOperator()
  const done = (metrics: Metrics) => metrics(/^weir_job_condition\{.*"LagKnown",status="True"/) === count
  const metrics = await until(`${count} jobs`, () => read().then((each) => done(each) && each), 2000)
  const seconds = Date.now() / 1000 - metrics(/^process_start_time_seconds /)
  const jobs = await list<StreamingJob>(JOBS)
  const suspended = jobs.filter(({ status }) => status?.conditions?.[0]?.reason === 'Suspended').length
  const deployments = (await list(DEPLOYMENTS, 'weir.dev/job')).length
  if (suspended !== count || deployments !== count)
    throw new Error(`Only ${suspended} jobs and ${deployments} Deployments are right.`)
  return { read, seconds }
}

async function stayIdle(read: () => Promise<Metrics>) {
  await sleep(5000)
  const before = await read()
  await sleep(IDLE_SECONDS * 1000)
  const after = await read()
  const gain = (series: RegExp) => after(series) - before(series)
  return {
    writes: gain(WRITES),
    cpuPercent: (gain(/^process_cpu_seconds_total /) / IDLE_SECONDS) * 100,
    peakMiB: after(PEAK_MEMORY) / 2 ** 20,
  }
}

async function slowestNewJob(): Promise<number> {
  const times = []
  for (let index = 0; index < NEW_JOBS; index++) {
    const [name, startedAt] = [`new-${index}`, performance.now()]
    await createJob(name, index)
    await until('a Deployment', () => api.exists(pathOf(DEPLOYMENTS, { namespace: NAMESPACE, name })), 10)
    times.push((performance.now() - startedAt) / 1000)
    await sleep(2000)
  }
  return Math.max(...times)
}

const show = (figure: string, value: number, digits: number, unit: string) =>
  console.log(`| ${figure} | ${value.toFixed(digits)}${unit} |`)

await withAdmin(BROKERS, async (admin) => {
  for (const topic of TOPICS) await ensureTopic(admin, topic, 6)
})
for (const topic of TOPICS) await capture(['kcat', '-P', '-b', BROKERS.join(), '-t', topic], { input: 'unread\n' })
await install()
try {
  console.log('| Figure | Measured |\n| --- | --- |')
  await createJobs(0, 1)
  show('Peak memory with one job', (await stayIdle((await reconcileAll(1)).read)).peakMiB, 0, ' MiB')
  await stopOperator()

  await createJobs(1, JOB_COUNT)
  const { read, seconds } = await reconcileAll(JOB_COUNT)
  show(`${JOB_COUNT} new jobs reconciled, from the operator's start`, seconds, 0, ' s')
  const idle = await stayIdle(read)
  show(`API writes in ${IDLE_SECONDS} s once idle, besides the Lease`, idle.writes, 0, '')
  show('CPU once idle, of one core', idle.cpuPercent, 1, '%')
  show(`A new job's Deployment, the slowest of ${NEW_JOBS}`, await slowestNewJob(), 2, ' s')
  show(`Peak memory with ${JOB_COUNT} jobs`, (await read())(PEAK_MEMORY) / 2 ** 20, 0, ' MiB')
} finally {
  await uninstall()
}
process.exit(0)
