// Tests act through kubectl and helm, as users do. They look through one shared connection, which costs far less.
import { randomBytes } from 'node:crypto'
import { vi } from 'vitest'
import { KubeClient } from '../../../operator/kube/client.ts'
import { kubeconfigEndpoint } from '../../../operator/kube/endpoint.ts'
import { pathOf, type Named, type Resource } from '../../../operator/kube/objects.ts'
import { capture } from '../commands.ts'
import { restrictedNamespace } from './chart.ts'

// Without this, a run outside a test cluster would act on the user's own.
if (!process.env.KAFKA_BROKERS) throw new Error('Run these tests with make test-e2e, or in make cluster-shell.')

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- tests reach into objects of every kind
export type Json = any

export const api = new KubeClient(await kubeconfigEndpoint(), () => undefined)
export const NAMESPACES = { apiVersion: 'v1', plural: 'namespaces' }

export const unique = (prefix: string) => `${prefix}-${randomBytes(3).toString('hex')}`

export const eventually = <T>(check: () => T | Promise<T>, seconds = 120, interval = 500) =>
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

/** Makes a namespace with the restricted Pod Security level, and waits until it can take pods. */
export async function createNamespace(name: string) {
  await api.apply(pathOf(NAMESPACES, { name }), restrictedNamespace(name))
  await eventually(() => api.send({ method: 'GET', path: `/api/v1/namespaces/${name}/serviceaccounts/default` }))
  return name
}

/** The security context that such a namespace demands. */
export const RESTRICTED_CONTAINER = {
  runAsNonRoot: true,
  allowPrivilegeEscalation: false,
  capabilities: { drop: ['ALL'] },
  seccompProfile: { type: 'RuntimeDefault' },
}
