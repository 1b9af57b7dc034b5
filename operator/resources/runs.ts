import type { V1CronJobSpec, V1JobSpec } from '@kubernetes/client-node'
import type { Plain } from '../kube/objects.ts'
import { childMetadata, CLAIM_ANNOTATION, digest, labelsOf, REVISION_ANNOTATION, SPEC_ANNOTATION } from './identity.ts'
import type { Manifest } from './identity.ts'
import { CONTAINER_NAME } from './pod.ts'
import type { Blueprint } from './template.ts'

/** An executor of a run exits with this when another try would end the same way. */
export const EXIT_FOR_GOOD = 2
/** Enough for executors to find a record that kills them. */
const RETRIES = 6
/** Kubernetes adds 11 characters to a CronJob's name, and the result is the value of a label. */
const MAX_CRON_JOB_NAME = 52
const MAX_JOB_NAME = 63

function suffixed(name: string, suffix: string, maxLength: number): string {
  return `${name.slice(0, maxLength - suffix.length - 1).replace(/[-.]+$/, '')}-${suffix}`
}

export const cronJobNameOf = (name: string): string =>
  name.length <= MAX_CRON_JOB_NAME ? name : suffixed(name, digest(name), MAX_CRON_JOB_NAME)

/** Unlike the revision, it stays the same when the operator's own image or defaults change. */
export const specHashOf = ({ owner, configMap, spec }: Blueprint): string => digest([owner.uid, configMap, spec.pod])

const annotationsOf = (blueprint: Blueprint) => ({
  [CLAIM_ANNOTATION]: blueprint.claim,
  [REVISION_ANNOTATION]: blueprint.revision,
  [SPEC_ANNOTATION]: specHashOf(blueprint),
})

/** With no count of completions, the first executor to succeed ends the run: none does before all the work is done. */
function runSpec({ template }: Blueprint, replicas: number): Plain<V1JobSpec> {
  return {
    parallelism: Math.max(replicas, 1),
    backoffLimit: RETRIES * Math.max(replicas, 1),
    podFailurePolicy: {
      rules: [
        { action: 'Ignore', onPodConditions: [{ type: 'DisruptionTarget', status: 'True' }] },
        { action: 'FailJob', onExitCodes: { containerName: CONTAINER_NAME, operator: 'In', values: [EXIT_FOR_GOOD] } },
      ],
    },
    template,
  }
}

/** A single run. A Job's template cannot change, so each revision has a Job of its own. */
export function runJob(blueprint: Blueprint, replicas: number): Manifest & { spec: Plain<V1JobSpec> } {
  const { owner, revision } = blueprint
  const name = suffixed(owner.name, digest([owner.uid, revision]), MAX_JOB_NAME)
  return {
    apiVersion: 'batch/v1',
    kind: 'Job',
    metadata: { ...childMetadata(owner, name), annotations: annotationsOf(blueprint) },
    spec: { ...runSpec(blueprint, replicas), suspend: replicas === 0 },
  }
}

export function cronJob(blueprint: Blueprint, replicas: number): Manifest & { spec: Plain<V1CronJobSpec> } {
  const { owner, spec, claim } = blueprint
  return {
    apiVersion: 'batch/v1',
    kind: 'CronJob',
    metadata: { ...childMetadata(owner, cronJobNameOf(owner.name)), annotations: { [CLAIM_ANNOTATION]: claim } },
    spec: {
      schedule: spec.schedule ?? '',
      // Left out, it would be the zone of whichever machine runs the controller manager.
      timeZone: spec.timeZone ?? 'Etc/UTC',
      suspend: replicas === 0,
      concurrencyPolicy: 'Forbid',
      successfulJobsHistoryLimit: 1,
      failedJobsHistoryLimit: 1,
      jobTemplate: {
        metadata: { labels: labelsOf(owner), annotations: annotationsOf(blueprint) },
        spec: runSpec(blueprint, replicas),
      },
    },
  }
}
