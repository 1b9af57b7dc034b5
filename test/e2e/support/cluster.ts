// Tests act through kubectl and helm, as users do. They look through one shared connection, which costs far less.
import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { expect, vi } from 'vitest'
import { KubeClient } from '../../../operator/kube/client.ts'
import { kubeconfigEndpoint } from '../../../operator/kube/endpoint.ts'
import { pathOf, type Named, type Resource } from '../../../operator/kube/objects.ts'
import { capture, ROOT } from '../../support/commands.ts'

if (!process.env.KAFKA_BROKERS) throw new Error('Run these tests with make test-e2e, or in make cluster-shell.')

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- tests reach into objects of every kind
export type Json = any

export const api = new KubeClient(await kubeconfigEndpoint(), () => undefined)
export const NAMESPACES = { apiVersion: 'v1', plural: 'namespaces' }
export const OPERATOR_NAMESPACE = 'weir-system'

export const unique = (prefix: string) => `${prefix}-${randomBytes(3).toString('hex')}`

export const eventually = <T>(check: () => T | Promise<T>, seconds = 120, interval = 250) =>
  vi.waitFor(check, { timeout: seconds * 1000, interval })

export const kubectl = (...args: string[]) => capture(['kubectl', ...args])
export const helm = (...args: string[]) => capture(['helm', ...args])

export const apply = (object: object, ...flags: string[]) =>
  capture(['kubectl', 'apply', '-f', '-', ...flags], { input: JSON.stringify(object) })

export const get = (resource: Resource, object: Partial<Named>) => api.find<Json>(pathOf(resource, object))

export const list = async (resource: Resource, namespace: string, labelSelector?: string): Promise<Json[]> =>
  (await api.send<Json>({ method: 'GET', path: pathOf(resource, { namespace }), query: { labelSelector } })).items

export const create = (resource: Resource, body: Json) =>
  api.send<Json>({ method: 'POST', path: pathOf(resource, { namespace: body.metadata.namespace }), body })

export const remove = (resource: Resource, object: Partial<Named>) =>
  api.send({ method: 'DELETE', path: pathOf(resource, object) })

export const patch = (resource: Resource, object: Named, body: object) =>
  api.send<Json>({ method: 'PATCH', path: pathOf(resource, object), body, contentType: 'application/merge-patch+json' })

/** A namespace that admits only pods which pass the restricted Pod Security level. */
export async function createNamespace(name: string) {
  const labels = { 'pod-security.kubernetes.io/enforce': 'restricted' }
  await api.apply(pathOf(NAMESPACES, { name }), { apiVersion: 'v1', kind: 'Namespace', metadata: { name, labels } })
  await eventually(() => api.send({ method: 'GET', path: `/api/v1/namespaces/${name}/serviceaccounts/default` }))
  return name
}

export async function installChart(values: Record<string, string> = {}) {
  await createNamespace(OPERATOR_NAMESPACE)
  const settings = Object.entries({ lagInterval: '2s', pollInterval: '1s', ...values })
  const flags = settings.map(([name, value]) => `--set=${name}=${value}`)
  await helm('upgrade', '--install', 'weir', join(ROOT, 'charts/weir'), `--namespace=${OPERATOR_NAMESPACE}`, ...flags)
  await kubectl('rollout', 'status', 'deployment/weir-operator', `--namespace=${OPERATOR_NAMESPACE}`, '--timeout=2m')
}

export async function uninstallChart() {
  await helm('uninstall', 'weir', `--namespace=${OPERATOR_NAMESPACE}`, '--ignore-not-found')
  await eventually(async () => expect(await operatorPods()).toEqual([]))
  // The operator loses its rights before it can release the Lease, which the next one would have to wait out.
  await kubectl('delete', 'lease', 'weir-operator', `--namespace=${OPERATOR_NAMESPACE}`, '--ignore-not-found')
}

export const operatorPods = () =>
  list({ apiVersion: 'v1', plural: 'pods' }, OPERATOR_NAMESPACE, 'app.kubernetes.io/name=weir-operator')

/** Fetches a page of a pod through the API server. */
export const pageOf = ({ metadata }: Json, page: string) =>
  kubectl('get', '--raw', `/api/v1/namespaces/${metadata.namespace}/pods/${metadata.name}:8080/proxy/${page}`)

export const logOf = ({ metadata }: Json) => kubectl('logs', metadata.name, `--namespace=${metadata.namespace}`)
