import { codeVersionOf } from '../../api/code-version.ts'
import { groupOf, type Job } from '../../api/job.ts'
import { Fault } from '../fault.ts'
import type { KubeClient } from '../kube/client.ts'
import { jobConfigMap, type JobConfigMap } from '../resources/config-map.ts'
import type { Owner } from '../resources/identity.ts'
import type { ExecutorDefaults } from '../resources/pod.ts'
import { blueprintOf, type Blueprint } from '../resources/template.ts'
import type { Store, StoredJob } from '../store.ts'
import { claimOf, groupConflict, type Claimant } from './groups.ts'
import { checkLookups, checkSecrets, readCode } from './inputs.ts'
import { admittedClaim } from './workloads.ts'

/** What a job's children should be, before anything is written. */
export interface Draft {
  files: JobConfigMap
  blueprint: Blueprint
  codeVersion: string
}

/** The job, if its spec is valid and its group is free. */
export function admit(store: Store, { parsed }: StoredJob): Job | Fault {
  if (!parsed.valid) return new Fault('SpecInvalid', parsed.faults.join('; '))
  const claimants = store.jobs.indexed(groupOf(parsed.job)).flatMap(({ metadata, parsed: rival }): Claimant[] => {
    const admittedTo = admittedClaim(store, metadata)
    return rival.valid ? [{ job: rival.job, createdAt: metadata.creationTimestamp, admittedTo }] : []
  })
  return groupConflict(parsed.job, claimants) ?? parsed.job
}

/** Reads all that the spec refers to, and throws a Fault for whatever is missing. */
export async function draftOf(
  { client, defaults }: { client: KubeClient; defaults: ExecutorDefaults },
  owner: Owner,
  job: Job,
): Promise<Draft> {
  const { spec } = job
  const code = await readCode(client, job)
  await checkLookups(client, job)
  await checkSecrets(client, job)
  const files = jobConfigMap(owner, spec, code)
  const blueprint = blueprintOf({ owner, spec, configMap: files.metadata.name, claim: claimOf(job) }, defaults)
  return { files, blueprint, codeVersion: codeVersionOf(spec, code) }
}
