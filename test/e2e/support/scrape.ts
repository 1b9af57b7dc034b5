import { spawn } from 'node:child_process'
import { expect, type TestContext } from 'vitest'
import { parseAllDocuments } from 'yaml'
import { eventually, helm, kubectl, type Json } from '../../support/kubernetes/api.ts'
import { CHART, OPERATOR_NAMESPACE } from '../../support/kubernetes/chart.ts'
import { startPrometheus } from '../../support/prometheus.ts'

/** The pods that the chart's PodMonitors select. The Prometheus Operator is not here to do that. */
export async function monitoredPods(jobsNamespace: string): Promise<Json[]> {
  const values = ['--set=podMonitor.enabled=true', `--set=watchNamespaces={${jobsNamespace}}`]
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

/** Starts `kubectl proxy` on a port that the kernel picks, and returns its address. */
async function startProxy({ onTestFinished }: TestContext): Promise<string> {
  const proxy = spawn('kubectl', ['proxy', '--port=0'], { stdio: ['ignore', 'pipe', 'ignore'] })
  onTestFinished(() => void proxy.kill())
  let output = ''
  proxy.stdout.on('data', (text) => (output += text))
  return eventually(() => /(127\.0\.0\.1:\d+)\n/.exec(output)![1])
}

/** Scrapes pods through the API server. The operator also serves other tests, so only one namespace's jobs are kept. */
export async function scrape(context: TestContext, pods: Json[], jobsNamespace: string) {
  const address = await startProxy(context)
  const targets = pods.map(({ metadata: { namespace, name } }) => ({
    targets: [address],
    labels: {
      __metrics_path__: `/api/v1/namespaces/${namespace}/pods/${name}:8080/proxy/metrics`,
      namespace,
      pod: name,
      instance: name,
    },
  }))
  const keep = { source_labels: ['job_namespace'], regex: `|${jobsNamespace}`, action: 'keep' }
  return startPrometheus(targets, { metric_relabel_configs: [keep] })
}
