import type { StreamingJob } from '../kube/objects.ts'

/** `chosen` is the autoscaler's choice, which takes the place of `spec.replicas`. */
export const wantedReplicas = ({ spec }: StreamingJob, chosen: { replicas: number } | undefined): number =>
  spec.suspend ? 0 : (chosen?.replicas ?? spec.replicas ?? 1)
