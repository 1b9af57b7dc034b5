import { hash } from 'node:crypto'
import { API_VERSION, KIND } from '../../api/job.ts'
import { JOB_LABEL } from '../../api/status.ts'
import type { Metadata, Named, OwnerReference } from '../kube/objects.ts'

const MANAGED_BY = 'app.kubernetes.io/managed-by'

/** Selects everything that the operator has made, and the executors' pods. */
export const CHILD_SELECTOR = `${MANAGED_BY}=weir,${JOB_LABEL}`
/** On a pod or a run: a hash of the template that it was made from. */
export const REVISION_ANNOTATION = 'weir.dev/revision'
/** On a Deployment, Job or CronJob: a hash of the group and brokers that it was admitted to. */
export const CLAIM_ANNOTATION = 'weir.dev/claim'

/** On a run: a hash of what the job's author asked for. */
export const SPEC_ANNOTATION = 'weir.dev/spec'
/** Kubernetes labels each pod of a Job with that Job's UID. */
export const RUN_LABEL = 'batch.kubernetes.io/controller-uid'

export interface Owner extends Named {
  uid: string
}

export interface Manifest {
  apiVersion: string
  kind: string
  metadata: Named & {
    labels: Record<string, string>
    annotations?: Record<string, string>
    ownerReferences: OwnerReference[]
  }
}

export const digest = (value: unknown): string => hash('sha256', JSON.stringify(value)).slice(0, 12)

export const labelsOf = (job: Named): Record<string, string> => ({ [MANAGED_BY]: 'weir', [JOB_LABEL]: job.name })

export const selectorOf = (job: Named): string => `${MANAGED_BY}=weir,${JOB_LABEL}=${job.name}`

/** The owner reference is all the clean-up there is: deleting a job needs neither the operator nor Kafka. */
export function childMetadata(owner: Owner, name: string = owner.name): Manifest['metadata'] {
  const reference = { apiVersion: API_VERSION, kind: KIND, name: owner.name, uid: owner.uid }
  return {
    name,
    namespace: owner.namespace,
    labels: labelsOf(owner),
    ownerReferences: [{ ...reference, controller: true, blockOwnerDeletion: true }],
  }
}

/** Whether an object is this job's, or was left by an earlier job of the same name. */
export function belongsTo(job: Named, { ownerReferences, labels }: Metadata): boolean {
  const controller = ownerReferences?.find((reference) => reference.controller)
  if (controller) return controller.kind === KIND && controller.name === job.name
  return Object.entries(labelsOf(job)).every(([name, value]) => labels?.[name] === value)
}
