import { existsSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { JOB_DIRECTORY, JOB_FILE, SECRETS_DIRECTORY } from '../api/executor.ts'
import { parseJob, secretNamesOf, type Job } from '../api/job.ts'
import { pathOf, SECRETS, type Keyed } from '../operator/kube/objects.ts'
import type { Secrets } from '../runtime/support/secrets.ts'
import { CommandError, InvalidInput } from './errors.ts'
import { readJobFile, readOneJob } from './job-file.ts'
import { jobNameIn, type ClusterFlags } from './target.ts'

export interface FoundJob {
  job: Job
  secrets: Secrets
  /** Where relative paths start. */
  directory?: string
  /** Whether it came from the API server, so that its addresses and volumes may be out of this machine's reach. */
  remote: boolean
}

async function fromCluster(name: string, flags: ClusterFlags): Promise<FoundJob> {
  const kube = await (await import('./kube.ts')).Kube.connect(flags)
  const parsed = parseJob(await kube.job(name))
  if (!parsed.valid) throw new CommandError(`This release of Weir cannot read job ${name}: ${parsed.faults.join('; ')}`)
  const { spec } = parsed.job
  const documents = new Map<string, Map<string, string>>()
  for (const secret of secretNamesOf(spec)) {
    const { data = {} } = (await kube.get<Keyed>(pathOf(SECRETS, { namespace: kube.namespace, name: secret }))) ?? {}
    documents.set(
      secret,
      new Map(Object.entries(data).map(([key, value]) => [key, Buffer.from(value, 'base64').toString()])),
    )
  }
  return { job: parsed.job, secrets: { documents }, remote: true }
}

function fromThisPod(): FoundJob {
  const file = join(JOB_DIRECTORY, JOB_FILE)
  if (!existsSync(file)) throw new InvalidInput({ file: 'weir offsets', message: "give a manifest, or a job's name" })
  return { job: readOneJob(file).job, secrets: { directory: SECRETS_DIRECTORY }, remote: false }
}

/** A job and its Secrets: from a file, from the cluster by name, or with no argument from the executor's own pod. */
export async function findJob(argument: string | undefined, flags: ClusterFlags): Promise<FoundJob> {
  if (argument === undefined) return fromThisPod()
  const name = jobNameIn(argument)
  if (name !== undefined) return fromCluster(name, flags)
  const { job, secrets } = readJobFile(argument, flags.namespace)
  return { job, secrets: { documents: secrets }, directory: dirname(resolve(argument)), remote: false }
}
