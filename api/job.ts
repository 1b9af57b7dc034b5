import * as z from 'zod'
import { lookupSecretNames } from './lookups.ts'
import { objectName } from './names.ts'
import { spec, type JobSpec } from './spec.ts'

export const API_GROUP = 'weir.dev'
export const API_VERSION = 'weir.dev/v1'
export const KIND = 'StreamingJob'

/** A job's name is the value of a label on its pods. */
export const MAX_NAME_LENGTH = 63

const manifest = z.strictObject({
  apiVersion: z.literal(API_VERSION),
  kind: z.literal(KIND),
  metadata: z.looseObject({ name: objectName.max(MAX_NAME_LENGTH), namespace: objectName.default('default') }),
  spec,
  status: z.unknown().optional(),
})

/** What an executor needs to know of a StreamingJob. */
export interface Job {
  metadata: { name: string; namespace: string }
  spec: JobSpec
}

export type ParsedJob = { valid: true; job: Job } | { valid: false; faults: string[] }

/** Checks a manifest and fills in its defaults. Each fault begins with the field at fault. */
export function parseJob(document: unknown): ParsedJob {
  const result = manifest.safeParse(document, {
    error: (issue) => (issue.code === 'invalid_type' && issue.input === undefined ? 'is required' : undefined),
  })
  return result.success
    ? { valid: true, job: result.data }
    : { valid: false, faults: result.error.issues.flatMap(describe) }
}

function describe(issue: z.core.$ZodIssue): string[] {
  if (issue.code === 'unrecognized_keys') {
    return issue.keys.map((key) => `${z.core.toDotPath([...issue.path, key])}: unknown field`)
  }
  return [`${z.core.toDotPath(issue.path)}: ${issue.message}`]
}

export function groupOf({ metadata, spec }: Job): string {
  return spec.kafka.group ?? `weir.${metadata.namespace}.${metadata.name}`
}

/** The topic for dead letters, if the job writes any. */
export function errorTopicOf(job: Job): string | undefined {
  const { policy, topic } = job.spec.errors
  return policy === 'DeadLetter' ? (topic ?? `${groupOf(job)}.errors`) : undefined
}

/** Every Secret that the executors read. */
export function secretNamesOf({ kafka, sink, offsets, lookups }: JobSpec): string[] {
  const names = [kafka, sink.kafka?.cluster].flatMap((cluster) => [cluster?.tls?.secretName, cluster?.sasl?.secretName])
  return [
    ...new Set(
      [...names, offsets.redis?.secretName, sink.redis?.secretName, ...lookupSecretNames(lookups)].filter(
        (name) => name !== undefined,
      ),
    ),
  ]
}

/** The compacted topic of one partition that tells whether a job has run, and under which code. */
export const checkpointTopicOf = (job: Job): string => `${groupOf(job)}.weir-checkpoint`
