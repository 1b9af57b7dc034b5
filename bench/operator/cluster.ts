import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { KubeClient } from '../../operator/kube/client.ts'
import { kubeconfigEndpoint } from '../../operator/kube/endpoint.ts'
import { isReady, pathOf, PODS, type Pod, type Resource } from '../../operator/kube/objects.ts'
import { capture, ROOT } from '../../test/support/commands.ts'

export const NAMESPACE = 'weir-bench'

export const api: KubeClient = new KubeClient(await kubeconfigEndpoint(), () => undefined)

const kubectl = (...args: string[]) => capture(['kubectl', `--namespace=${NAMESPACE}`, ...args])

export async function list<T>(resource: Resource, labelSelector?: string): Promise<T[]> {
  const path = pathOf(resource, { namespace: NAMESPACE })
  return (await api.send<{ items: T[] }>({ method: 'GET', path, query: { labelSelector }, timeoutMs: 120_000 })).items
}

export async function until<T>(what: string, look: () => Promise<T | false | undefined>, everyMs: number): Promise<T> {
  for (const deadline = Date.now() + 600_000; Date.now() < deadline;) {
    const found = await look()
    if (found) return found
    await sleep(everyMs)
  }
  throw new Error(`Waited ten minutes for ${what}.`)
}

/** The chart as it is shipped, for one namespace, with the operator stopped. */
export async function install(): Promise<void> {
  if ((await capture(['helm', 'list', '--all-namespaces', '--short'])).trim() !== '') {
    throw new Error('This cluster has a Helm release, whose operator would take part. Use a fresh cluster.')
  }
  await capture(['kubectl', 'apply', '-f', join(ROOT, 'crds')])
  const values = `--set=replicas=0,crds.install=false,watchNamespaces={${NAMESPACE}}`
  await capture([
    'helm',
    'install',
    'weir',
    join(ROOT, 'charts/weir'),
    `--namespace=${NAMESPACE}`,
    '--create-namespace',
    values,
  ])
}

export async function uninstall(): Promise<void> {
  await capture(['helm', 'uninstall', 'weir', `--namespace=${NAMESPACE}`])
  await kubectl('delete', 'namespace', NAMESPACE, '--wait=false')
}

const operatorPods = () => list<Pod>(PODS, 'app.kubernetes.io/name=weir-operator')

export async function stopOperator(): Promise<void> {
  await kubectl('scale', 'deployment/weir-operator', '--replicas=0')
  await until('the operator to stop', async () => (await operatorPods()).length === 0, 500)
}

/** The sum of the series whose name and labels match. */
export type Metrics = (series: RegExp) => number

/** Starts the operator, and gives a way to read its metrics. */
export async function startOperator(): Promise<() => Promise<Metrics>> {
  await kubectl('scale', 'deployment/weir-operator', '--replicas=1')
  const { metadata } = await until('the operator', async () => (await operatorPods()).find(isReady), 500)
  const path = `${pathOf(PODS, { namespace: NAMESPACE })}/${metadata.name}:8080/proxy/metrics`
  return async () => {
    const lines = (await text(await api.open({ method: 'GET', path }))).split('\n')
    return (series) =>
      lines.filter((line) => series.test(line)).reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0)
  }
}
