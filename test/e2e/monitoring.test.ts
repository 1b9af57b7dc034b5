import { spawn } from 'node:child_process'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test, type TestContext } from 'vitest'
import { parse, parseAllDocuments } from 'yaml'
import { capture, ROOT } from '../support/commands.ts'
import { freePort } from '../support/free-ports.ts'
import { prometheusProgram, startPrometheus, type Prometheus } from '../support/prometheus.ts'
import { eventually, helm, installChart, kubectl, OPERATOR_NAMESPACE, pageOf, type Json } from './support/cluster.ts'
import { jobsInNewNamespace } from './support/fixtures.ts'
import type { TestJob } from './support/jobs.ts'
import { createTopics, steadyLoad, write } from './support/topics.ts'

const CHART = join(ROOT, 'charts/weir')
const jobNamed = jobsInNewNamespace('watched')

const CODE = `import { defineJob } from 'weir'
export default defineJob((stream) => stream.json())`

const weir = (job: TestJob, ...args: string[]) =>
  capture([process.execPath, join(ROOT, 'dist/weir.js'), ...args, '-n', job.namespace])

/** The pods that the chart's PodMonitors select. The Prometheus Operator is not here to do that. */
async function monitoredPods(job: TestJob): Promise<Json[]> {
  const values = ['--set=podMonitor.enabled=true', `--set=watchNamespaces={${job.namespace}}`]
  const text = await helm(
    'template',
    'weir',
    CHART,
    `--namespace=${OPERATOR_NAMESPACE}`,
    '--show-only=templates/pod-monitors.yaml',
    ...values,
  )
  const pods = []
  for (const { metadata, spec } of parseAllDocuments(text).map((document) => document.toJS())) {
    const selector = Object.entries(spec.selector.matchLabels).map((pair) => pair.join('='))
    const [namespace] = spec.namespaceSelector?.matchNames ?? [metadata.namespace]
    const { items } = JSON.parse(await kubectl('get', 'pods', '-n', namespace, '-l', selector.join(), '-o=json'))
    expect(items[0].spec.containers[0].ports).toMatchObject([
      { name: spec.podMetricsEndpoints[0].port, containerPort: 8080 },
    ])
    pods.push(...items)
  }
  return pods
}

/** Through the API server, since pods are not in reach from outside every kind of cluster. */
async function scrape(pods: Json[], { onTestFinished }: TestContext) {
  const port = await freePort()
  const proxy = spawn('kubectl', ['proxy', `--port=${port}`], { stdio: 'ignore' })
  onTestFinished(() => void proxy.kill())
  return startPrometheus(
    pods.map(({ metadata: { namespace, name } }) => ({
      targets: [`127.0.0.1:${port}`],
      labels: {
        __metrics_path__: `/api/v1/namespaces/${namespace}/pods/${name}:8080/proxy/metrics`,
        namespace,
        pod: name,
        instance: name,
      },
    })),
  )
}

/** What Grafana would ask for each panel and variable. Fallbacks are taken off, or a wrong name would pass. */
function dashboardQueries(job: TestJob): string[] {
  return readdirSync(join(CHART, 'dashboards')).flatMap((file) => {
    const { uid, panels, templating } = JSON.parse(readFileSync(join(CHART, 'dashboards', file), 'utf8'))
    const variables = templating.list
      .filter(({ type }: Json) => type === 'query')
      .map(({ query }: Json) =>
        query.replace(
          /^label_values\((.*), (\w+)\)$/,
          'label_replace($1, "found", "yes", "$2", ".+") and on (found) label_replace(vector(1), "found", "yes", "", "")',
        ),
      )
    const targets = panels
      .flatMap((panel: Json) => panel.targets ?? [])
      .map(({ expr }: Json) => expr.replace(/( == 0(?=\)))?(\)) or vector\(0\)$/, '$2'))
    return [...variables, ...targets].map((expr: string) =>
      expr
        .replaceAll('$namespace', uid === 'weir-operator' ? OPERATOR_NAMESPACE : job.namespace)
        .replaceAll('$job', job.name)
        .replaceAll('$__rate_interval', '1m'),
    )
  })
}

function metricsOfAlerts(): string[] {
  const [{ rules }] = parse(readFileSync(join(CHART, 'files/alerts.yaml'), 'utf8')).groups
  return rules.flatMap(({ expr }: Json) => expr.match(/weir_\w+/g))
}

async function withoutData(prometheus: Prometheus, queries: string[]) {
  const empty = []
  for (const query of queries) {
    if (!(await prometheus.query(query)).some(({ value }) => Number.isFinite(Number(value[1])))) empty.push(query)
  }
  return empty
}

test('a running job can be seen: in every panel, in weir status and in weir offsets', async (context) => {
  const job = jobNamed(context, 'watched')
  await Promise.all([installChart(), createTopics([job.input, job.output], 2)])
  await job.create({ code: { inline: CODE }, errors: { policy: 'DeadLetter' }, rate: { maxTotal: 5000 } })
  await write(job.input, ['not json'])
  await job.reaches('Running')
  const pods = await monitoredPods(job)
  const stopLoad = await steadyLoad(job.input, ['a'])
  context.onTestFinished(async () => void (await stopLoad()))
  await using prometheus = await scrape(pods, context)

  const [pod] = await job.podNames()
  const [listed, shown] = await Promise.all([weir(job, 'status'), weir(job, 'status', job.name)])
  expect(listed).toMatch(/^JOB +READY.*\nwatched +True +Running +1\/1 /)
  expect(shown).toMatch(new RegExp(`\nReady +True +Running[^]*\n${pod} +Running +0 [^]*\n${job.input} +1 +${pod} `))
  await expect(weir(job, 'status', 'wathced')).rejects.toThrow('Did you mean "watched"?')

  // Something for the operator to reconcile while it is scraped.
  await eventually(async () => expect(await prometheus.query('weir_operator_leader')).toHaveLength(1))
  await job.kubectl('annotate', 'sj', job.name, 'note=scraped')
  const queries = [...dashboardQueries(job), ...metricsOfAlerts()]
  await eventually(async () => expect(await withoutData(prometheus, queries)).toEqual([]), 40)

  const end = 1 + (await stopLoad())
  await job.lagBecomes(0)
  await eventually(async () => {
    const { partitions } = JSON.parse(await weir(job, 'status', `sj/${job.name}`, '-o', 'json'))
    expect(partitions[0].committed + partitions[1].committed).toBe(end)
  })
  const byName = JSON.parse(await weir(job, 'offsets', job.name, '-o', 'json'))
  expect(byName.partitions[0].offset + byName.partitions[1].offset).toBe(end)
  const inPod = await job.kubectl(
    'exec',
    `deployment/${job.name}`,
    '--',
    'node',
    '/opt/weir/dist/weir.js',
    'offsets',
    '-o',
    'json',
  )
  expect(JSON.parse(inPod)).toEqual(byName)

  const manual = readFileSync(join(ROOT, 'docs/monitoring.md'), 'utf8')
  for (const page of await Promise.all(pods.map((each) => pageOf(each, 'metrics')))) {
    const ours = page.split('\n').filter((line) => /^(# \w+ )?weir_/.test(line))
    await capture([await prometheusProgram('promtool'), 'check', 'metrics'], { input: `${ours.join('\n')}\n` })
    expect(page.match(/(?<=^# TYPE )weir_\w+/gm)!.filter((name) => !manual.includes(`\`${name}\``))).toEqual([])
  }

  expect(await job.kubectl('logs', pod)).toContain('{"level":"info"')
  await job.edit({ log: { level: 'warn' } })
  await job.reaches('Running')
  await write(job.input, ['not json either'])
  await eventually(async () =>
    expect(await job.kubectl('logs', `deployment/${job.name}`)).toMatch(/^(\{"level":"warn".*\n)+$/),
  )

  await job.delete()
  await eventually(async () => expect(await prometheus.query(`{job_namespace="${job.namespace}"}`)).toEqual([]))
})
