import type { V1PodDisruptionBudgetSpec } from '@kubernetes/client-node'
import type { Plain } from '../kube/objects.ts'
import { childMetadata, labelsOf, type Manifest, type Owner } from './identity.ts'

/** Evictions take one executor at a time. One that is not ready never holds up a node's drain. */
export function disruptionBudget(owner: Owner): Manifest & { spec: Plain<V1PodDisruptionBudgetSpec> } {
  return {
    apiVersion: 'policy/v1',
    kind: 'PodDisruptionBudget',
    metadata: childMetadata(owner),
    spec: { maxUnavailable: 1, unhealthyPodEvictionPolicy: 'AlwaysAllow', selector: { matchLabels: labelsOf(owner) } },
  }
}
