import type { V1DeploymentSpec } from '@kubernetes/client-node'
import type { JobSpec } from '../../api/spec.ts'
import type { Plain } from '../kube/objects.ts'
import { childMetadata, CLAIM_ANNOTATION, digest, labelsOf, REVISION_ANNOTATION } from './identity.ts'
import type { Manifest, Owner } from './identity.ts'
import { executorPod, type ExecutorImage } from './pod.ts'

export interface DeploymentInputs {
  owner: Owner
  spec: JobSpec
  configMap: string
  image: ExecutorImage
  claim: string
}

export const replicasOf = (spec: { replicas?: number; suspend?: boolean }): number =>
  spec.suspend ? 0 : (spec.replicas ?? 1)

/** The executors' Deployment, and the revision that its pods will carry. */
export function executorDeployment({ owner, spec, configMap, image, claim }: DeploymentInputs): {
  deployment: Manifest & { spec: Plain<V1DeploymentSpec> }
  revision: string
} {
  const pod = executorPod(spec, configMap, image)
  const { labels, annotations } = spec.pod ?? {}
  const revision = digest({ pod, labels, annotations })
  const deployment = {
    apiVersion: 'apps/v1',
    kind: 'Deployment',
    metadata: { ...childMetadata(owner), annotations: { [CLAIM_ANNOTATION]: claim } },
    spec: {
      replicas: replicasOf(spec),
      paused: false,
      revisionHistoryLimit: 1,
      selector: { matchLabels: labelsOf(owner) },
      // A pod is ready only once its code has loaded, so code that cannot load replaces no executor.
      strategy: { type: 'RollingUpdate', rollingUpdate: { maxUnavailable: 0, maxSurge: '25%' } },
      template: {
        metadata: {
          labels: { ...labels, ...labelsOf(owner) },
          annotations: { ...annotations, [REVISION_ANNOTATION]: revision },
        },
        spec: pod,
      },
    },
  }
  return { deployment, revision }
}
