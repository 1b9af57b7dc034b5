import type { V1PodTemplateSpec } from '@kubernetes/client-node'
import type { JobSpec } from '../../api/spec.ts'
import type { Plain } from '../kube/objects.ts'
import { digest, labelsOf, REVISION_ANNOTATION, type Owner } from './identity.ts'
import { executorPod, type ExecutorDefaults } from './pod.ts'

/** What a Deployment, a Job and a CronJob are each built from. */
export interface Blueprint {
  owner: Owner
  spec: JobSpec
  configMap: string
  claim: string
  template: Plain<V1PodTemplateSpec>
  /** The hash that the template's pods carry. */
  revision: string
}

export function blueprintOf(inputs: Omit<Blueprint, 'template' | 'revision'>, defaults: ExecutorDefaults): Blueprint {
  const { owner, spec, configMap } = inputs
  const pod = executorPod(owner, spec, configMap, defaults)
  const { labels, annotations } = spec.pod ?? {}
  const revision = digest({ pod, labels, annotations })
  const metadata = {
    labels: { ...labels, ...labelsOf(owner) },
    annotations: { ...annotations, [REVISION_ANNOTATION]: revision },
  }
  return { ...inputs, template: { metadata, spec: pod }, revision }
}
