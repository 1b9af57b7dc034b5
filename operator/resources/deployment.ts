import type { V1DeploymentSpec } from '@kubernetes/client-node'
import type { Plain } from '../kube/objects.ts'
import { childMetadata, CLAIM_ANNOTATION, labelsOf, type Manifest } from './identity.ts'
import type { Blueprint } from './template.ts'

export function executorDeployment(
  { owner, claim, template }: Blueprint,
  replicas: number,
): Manifest & { spec: Plain<V1DeploymentSpec> } {
  return {
    apiVersion: 'apps/v1',
    kind: 'Deployment',
    metadata: { ...childMetadata(owner), annotations: { [CLAIM_ANNOTATION]: claim } },
    spec: {
      replicas,
      paused: false,
      revisionHistoryLimit: 1,
      selector: { matchLabels: labelsOf(owner) },
      // A pod is ready only once its code has loaded, so code that cannot load replaces no executor.
      strategy: { type: 'RollingUpdate', rollingUpdate: { maxUnavailable: 0, maxSurge: '25%' } },
      template,
    },
  }
}
