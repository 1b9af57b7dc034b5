// Four jobs are put in known states, and each panel must show the number that follows from them.
import { randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { parse } from 'yaml'
import { eventually, type Json } from '../support/kubernetes/api.ts'
import { CHART, OPERATOR_NAMESPACE } from '../support/kubernetes/chart.ts'
import { because, type TestJob } from '../support/kubernetes/jobs.ts'
import { createTopics, createTopicWith, send, topicHolds, write } from '../support/kubernetes/topics.ts'
import type { Prometheus } from '../support/prometheus.ts'
import { jobsInNewNamespace } from './support/fixtures.ts'
import { choicesOf, panelsOf, type View } from './support/panels.ts'
import { operatorPods } from './support/pods.ts'
import { monitoredPods, scrape } from './support/scrape.ts'

const jobNamed = jobsInNewNamespace('dashboards')
const { namespace } = jobNamed

const MIB = 2 ** 20
const HOUR = 3600
/** The broker's default retention. */
const WEEK = 7 * 24 * HOUR
const now = () => Date.now() / 1000

const between = (least: number, most: number) =>
  expect.toSatisfy((value) => value >= least && value <= most, `between ${least} and ${most}`)
const positiveUpTo = (most: number) => between(Number.MIN_VALUE, most)
const quantiles = (matcher: Json) => ({ median: matcher, '99th percentile': matcher })

const running = (steps: string) => ({
  inline: `import { defineJob } from 'weir'\nexport default defineJob((stream) => stream.json().${steps})`,
})

/** Keeps one record in four, and sends what is not JSON to its error topic. */
async function startFlowing(job: TestJob) {
  await createTopics([job.input, job.output], 2)
  const code = running('filter(({ n }) => n % 4 === 0)')
  await job.create({ code, errors: { policy: 'DeadLetter' }, rate: { maxTotal: 5000 } })
  await job.shows({ conditions: { Ready: because('Running'), RetentionAtRisk: because('TimeLeft') }, lag: 0 })
}

/** Has one key in its state, with a value of 1,000 bytes. */
async function startStateful(job: TestJob) {
  await createTopics([job.input, job.output])
  await write(job.input, ['1'])
  await job.create({ code: running("keyBy(() => 'key').mapWithState((n, state) => (state.set('x'.repeat(1000)), n))") })
  await topicHolds(job.output, ['1'])
  await job.shows({ conditions: { Ready: because('Running') }, lag: 0 })
}

/** Of 50 records, all written at `written`, one job halts at the eleventh. The other is suspended and has read none. */
async function startLagging(halted: TestJob, paused: TestJob, written: number) {
  await createTopicWith(halted.input, { 'retention.ms': HOUR * 1000 })
  await createTopics([halted.output])
  const timestamp = String(written * 1000)
  await send(
    halted.input,
    Array.from({ length: 50 }, (_, n) => ({ value: String(n), timestamp })),
  )
  await halted.create({ code: running("map((n) => { if (n === 10) throw new Error('no'); return n })") })
  await paused.create({ suspend: true, source: { topics: [halted.input] } })
  const RetentionAtRisk = because('RecordsAgingOut')
  await halted.shows({
    conditions: { Stalled: because('RecordFailed'), RetentionAtRisk },
    lag: 40,
    status: { readyReplicas: 1 },
  })
  await paused.shows({ conditions: { Ready: because('Suspended'), RetentionAtRisk }, lag: 50 })
}

/** Waits until every target has been scraped after this moment. */
async function nextScrape(prometheus: Prometheus, targets: number) {
  const query = `up == 1 and timestamp(up) > ${now()}`
  await eventually(async () => expect(await prometheus.query(query)).toHaveLength(targets))
}

const valueOf = async (prometheus: Prometheus, query: string, time: number) =>
  Number((await prometheus.query(query, time))[0].value[1])

function metricsOfAlerts(): string[] {
  const [{ rules }] = parse(readFileSync(join(CHART, 'files/alerts.yaml'), 'utf8')).groups
  return rules.flatMap(({ expr }: Json) => expr.match(/weir_\w+/g))
}

test('the dashboards show what jobs do, the alerts have their metrics, and a deleted job leaves both', async (context) => {
  const jobs = ['flowing', 'halted', 'paused', 'stateful'].map((name) => jobNamed(context, name))
  const [flowing, halted, paused, stateful] = jobs
  const written = Math.floor(now()) - 40 * 60
  await Promise.all([startFlowing(flowing), startLagging(halted, paused, written), startStateful(stateful)])
  const pods = await monitoredPods(namespace)
  const [[pod], [statefulPod], [operator]] = await Promise.all([
    flowing.podNames(),
    stateful.podNames(),
    operatorPods(),
  ])

  // Rates cover a span in which the flowing job rests, takes 207 records that are 100 seconds old, and rests again.
  const start = now()
  await using prometheus = await scrape(context, pods, namespace)
  await nextScrape(prometheus, pods.length)
  const good = Array.from({ length: 200 }, (_, n) =>
    JSON.stringify({ n, padding: randomBytes(150).toString('base64') }),
  )
  const sent = now() - 100
  const timestamp = String(Math.floor(sent * 1000))
  await send(
    flowing.input,
    [...good, ...Array(7).fill('not json')].map((value) => ({ value, partition: 0, timestamp })),
  )
  await flowing.kubectl('annotate', 'sj', flowing.name, 'note=for-the-operator-to-reconcile')

  await eventually(async () => {
    await nextScrape(prometheus, pods.length)
    const time = now()
    const span = time - start
    const view: View = { namespace, time, span }
    // Prometheus stretches an increase from the samples that it has towards the whole span.
    const scrapes = await valueOf(prometheus, `sum_over_time(up{pod="${pod}"}[${Math.round(span * 1000)}ms])`, time)
    const rateOf = (least: number, most = least) => between(least / span / 1.01, (most * 1.01) / (2 * (scrapes - 1)))
    // The operator reports the lag of its last measurement, which may be a while ago.
    const behind = between(start - 60 - written, time - written)
    const left = between(written + HOUR - time, written + HOUR - start)
    const [cpu, memory] = [positiveUpTo(availableParallelism()), between(20 * MIB, 512 * MIB)]
    const byJob = (values: object) =>
      Object.fromEntries(Object.entries(values).map(([name, value]) => [`${namespace}/${name}`, value]))

    expect(await panelsOf(prometheus, 'weir-job', { ...view, job: flowing.name })).toEqual({
      Ready: 1,
      'Halted partitions': 0,
      Lag: 0,
      'Time behind': 0,
      'Retention left': WEEK,
      'Lost records': 0,
      Conditions: {
        'Running True Ready': 1,
        'Measured True LagKnown': 1,
        'NoLoss False DataLost': 1,
        'TimeLeft False RetentionAtRisk': 1,
      },
      Records: { in: rateOf(207), out: rateOf(50) },
      Bytes: { in: rateOf(200 * 200, 207 * 300), out: rateOf(50 * 150, 57 * 400) },
      'Failed and dropped records': { failed: rateOf(7), 'dead letters': rateOf(7), skipped: 0, late: 0, lost: 0 },
      'Lag of the worst partitions': { [`${flowing.input}/0`]: 0, [`${flowing.input}/1`]: 0 },
      'Time behind of the worst partitions': { [`${flowing.input}/0`]: 0, [`${flowing.input}/1`]: 0 },
      'Rate limit': { limit: 5000 },
      'From record to commit': quantiles(between(60, 300)),
      Batch: quantiles(positiveUpTo(span)),
      Commit: quantiles(positiveUpTo(span)),
      Executors: { wanted: 1, ready: 1 },
      'Upsets in 5 minutes': { rebalances: 0, 'redone batches': 0, 'broken connections': 0, resets: 0, restarts: 0 },
      Busy: { [pod]: positiveUpTo(1) },
      'CPU, of one core': { [pod]: cpu },
      Memory: { [pod]: memory },
      'Event-loop delay': { [pod]: between(0, 60) },
      State: { [pod]: 0 },
      Partitions: { [pod]: 2 },
      'Producer connections': { [pod]: 1 },
    })
    expect(await panelsOf(prometheus, 'weir-job', { ...view, job: halted.name })).toMatchObject({
      Ready: 0,
      'Halted partitions': 1,
      Lag: 40,
      'Time behind': behind,
      'Retention left': left,
      Conditions: { 'RecordFailed True Stalled': 1, 'RecordsAgingOut True RetentionAtRisk': 1 },
      'Lag of the worst partitions': { [`${halted.input}/0`]: 40 },
      'Time behind of the worst partitions': { [`${halted.input}/0`]: behind },
    })
    expect(await panelsOf(prometheus, 'weir-job', { ...view, job: stateful.name })).toMatchObject({
      State: { [statefulPod]: between(1000, 1200) },
    })

    expect(await panelsOf(prometheus, 'weir-jobs', view)).toEqual({
      Ready: 2,
      Suspended: 1,
      'Not ready': 1,
      Stalled: 1,
      'Retention at risk': 2,
      'Data lost': 0,
      'Jobs, and whether they are ready': {
        [`flowing ${namespace} Running True`]: 1,
        [`halted ${namespace} RecordFailed False`]: 1,
        [`paused ${namespace} Suspended False`]: 1,
        [`stateful ${namespace} Running True`]: 1,
      },
      'Records in': byJob({ flowing: rateOf(207), halted: 0, stateful: 0 }),
      Lag: byJob({ flowing: 0, halted: 40, paused: 50, stateful: 0 }),
      'Time behind': byJob({ flowing: 0, halted: behind, paused: behind, stateful: 0 }),
      'Failed records': byJob({ flowing: rateOf(7), halted: 0, stateful: 0 }),
      'Retention left': byJob({ flowing: WEEK, halted: left, paused: left, stateful: WEEK }),
      'Ready executors': byJob({ flowing: 1, halted: 1, paused: 0, stateful: 1 }),
    })

    // Other tests' jobs add to the operator's work, so its rates have only loose upper bounds.
    const { name } = operator.metadata
    const operatorView = { ...view, namespace: OPERATOR_NAMESPACE }
    expect(await panelsOf(prometheus, 'weir-operator', operatorView)).toEqual({
      Leaders: 1,
      Replicas: 1,
      'Stale watches': 0,
      Jobs: 4,
      Reconciles: expect.objectContaining({ success: between(1 / span, 1000) }),
      'Reconcile time': quantiles(positiveUpTo(30)),
      Queue: { [name]: between(0, 100) },
      'API requests': expect.objectContaining({ 'GET 200': between(1 / span, 1000), 'PUT 200': positiveUpTo(1) }),
      'CPU, of one core': { [name]: cpu },
      Memory: { [name]: memory },
      'Event-loop delay': { [name]: positiveUpTo(span) },
    })

    const choices = { namespace: [namespace], job: jobs.map(({ name }) => name) }
    expect(await choicesOf(prometheus, 'weir-job', view)).toEqual(choices)
    expect(await choicesOf(prometheus, 'weir-jobs', view)).toEqual(choices)
    expect(await choicesOf(prometheus, 'weir-operator', operatorView)).toEqual({ namespace: [OPERATOR_NAMESPACE] })
  }, 60)
  for (const metric of metricsOfAlerts()) expect(await prometheus.query(metric), metric).not.toEqual([])

  await Promise.all(jobs.map((job) => job.delete()))
  await eventually(async () => expect(await prometheus.query(`{job_namespace="${namespace}"}`)).toEqual([]))
})
