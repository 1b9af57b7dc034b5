// Kubernetes objects as JSON, and only the fields that the operator reads. The client library's own types are of no
// use for reading: they promise Date values, which only its serializer makes.
import { API_VERSION } from '../../api/job.ts'
import type { JobStatus } from '../../api/status.ts'

export interface Named {
  namespace: string
  name: string
}

export interface OwnerReference {
  apiVersion: string
  kind: string
  name: string
  uid: string
  controller?: boolean
  blockOwnerDeletion?: boolean
}

export interface FieldSet {
  [field: string]: FieldSet
}

export interface ManagedFields {
  manager: string
  operation: 'Apply' | 'Update'
  subresource?: string
  fieldsV1?: FieldSet
}

export interface Metadata extends Named {
  uid: string
  resourceVersion: string
  generation?: number
  creationTimestamp: string
  deletionTimestamp?: string
  labels?: Record<string, string>
  annotations?: Record<string, string>
  ownerReferences?: OwnerReference[]
  managedFields?: ManagedFields[]
}

export interface KubeObject {
  metadata: Metadata
}

export interface StreamingJob extends KubeObject {
  spec: { replicas?: number; suspend?: boolean }
  status?: JobStatus
}

export interface KubeCondition {
  type: string
  status: string
  reason?: string
  message?: string
  lastTransitionTime?: string
}

export interface Deployment extends KubeObject {
  spec: { replicas: number }
  status?: { observedGeneration?: number; replicas?: number; updatedReplicas?: number; conditions?: KubeCondition[] }
}

export interface CronJob extends KubeObject {
  spec: { suspend?: boolean }
}

/** A Job of Kubernetes: one bounded run. */
export interface Run extends KubeObject {
  spec: { parallelism?: number; suspend?: boolean }
  status?: { startTime?: string; succeeded?: number; conditions?: KubeCondition[] }
}

export interface Termination {
  exitCode: number
  finishedAt?: string
  reason?: string
  message?: string
}

export interface ContainerStatus {
  name: string
  restartCount: number
  state?: { running?: object; waiting?: { reason?: string; message?: string }; terminated?: Termination }
  lastState?: { terminated?: Termination }
}

export interface Pod extends KubeObject {
  status?: { phase?: string; podIP?: string; conditions?: KubeCondition[]; containerStatuses?: ContainerStatus[] }
}

/** A ConfigMap or a Secret. */
export interface Keyed extends KubeObject {
  data?: Record<string, string>
  binaryData?: Record<string, string>
}

export interface Resource {
  apiVersion: string
  plural: string
}

export const JOBS: Resource = { apiVersion: API_VERSION, plural: 'streamingjobs' }
export const DEPLOYMENTS: Resource = { apiVersion: 'apps/v1', plural: 'deployments' }
export const RUNS: Resource = { apiVersion: 'batch/v1', plural: 'jobs' }
export const CRON_JOBS: Resource = { apiVersion: 'batch/v1', plural: 'cronjobs' }
export const BUDGETS: Resource = { apiVersion: 'policy/v1', plural: 'poddisruptionbudgets' }
export const CONFIG_MAPS: Resource = { apiVersion: 'v1', plural: 'configmaps' }
export const SECRETS: Resource = { apiVersion: 'v1', plural: 'secrets' }
export const PODS: Resource = { apiVersion: 'v1', plural: 'pods' }
export const EVENTS: Resource = { apiVersion: 'v1', plural: 'events' }
export const LEASES: Resource = { apiVersion: 'coordination.k8s.io/v1', plural: 'leases' }

/** The path of one object, of a namespace's collection, or of the whole cluster's. */
export function pathOf({ apiVersion, plural }: Resource, { namespace, name }: Partial<Named> = {}): string {
  const root = apiVersion.includes('/') ? `/apis/${apiVersion}` : `/api/${apiVersion}`
  const parts = [...(namespace ? ['namespaces', namespace] : []), plural, ...(name ? [name] : [])]
  return `${root}/${parts.map(encodeURIComponent).join('/')}`
}

export const keyOf = ({ namespace, name }: Named): string => `${namespace}/${name}`

export const isReady = (pod: Pod): boolean =>
  pod.status?.conditions?.some(({ type, status }) => type === 'Ready' && status === 'True') ?? false

/** One of the library's model classes, as the plain data that the operator writes. */
export type Plain<T> = { [Field in keyof T]: Plain<T[Field]> }
