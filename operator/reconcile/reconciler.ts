import { groupOf, secretNamesOf, type Job } from '../../api/job.ts'
import { readCredentials, secretsIn } from '../credentials.ts'
import { Fault } from '../fault.ts'
import type { KubeClient } from '../kube/client.ts'
import { BUDGETS, CONFIG_MAPS, DEPLOYMENTS, keyOf } from '../kube/objects.ts'
import type { Outcome } from '../kube/queue.ts'
import type { ExecutorMonitor } from '../monitor/executors.ts'
import type { LagMonitor } from '../monitor/lag.ts'
import { disruptionBudget } from '../resources/budget.ts'
import { jobConfigMap } from '../resources/config-map.ts'
import { executorDeployment, replicasOf } from '../resources/deployment.ts'
import { CLAIM_ANNOTATION } from '../resources/identity.ts'
import type { ExecutorImage } from '../resources/pod.ts'
import type { Store, StoredJob } from '../store.ts'
import type { Children } from './children.ts'
import { claimOf, groupConflict, type Claimant } from './groups.ts'
import { codeVersionOf, readCode } from './inputs.ts'
import type { StatusWriter } from './status-writer.ts'
import { isDraining, rolledOut, verdictOf, type Executor, type Observed } from './verdict.ts'

export interface Context {
  client: KubeClient
  store: Store
  children: Children
  status: StatusWriter
  executors: ExecutorMonitor
  lag: LagMonitor
  image: ExecutorImage
  /** How soon to look again at something that no watch reports. */
  recheckMs: number
}

interface Applied {
  revision: string
  configMap: string
  codeVersion: string | undefined
}

const SECRET_RECHECK_MS = 60_000

/** Brings one job's children and status into line with its spec. It waits on the API server, and on nothing else. */
export async function reconcile(context: Context, key: string): Promise<Outcome> {
  const { store, children, lag } = context
  const job = store.jobs.get(key)
  if (!job || job.metadata.deletionTimestamp) {
    children.forget(key)
    lag.forget(key)
    return { next: 'rest' }
  }
  if (!store.synced(job.metadata.namespace)) return { next: 'recheck', afterMs: context.recheckMs }

  const applied = await applyOrShrink(context, job)
  const failed = applied instanceof Fault
  const observed: Observed = {
    suspended: job.spec.suspend === true,
    replicas: replicasOf(job.spec),
    revision: failed ? applied : applied.revision,
    deployment: store.deployments.get(key),
    executors: executorsOf(context, key),
  }
  // After a restart no executor has been asked yet. What the status says stands until they have been.
  const unasked = observed.executors.some(({ pod }) => context.executors.isUnasked(pod))
  if (!unasked || job.status?.observedGeneration !== job.metadata.generation) {
    await context.status.write(job, {
      verdict: verdictOf(observed),
      executors: observed.executors,
      codeVersion: failed ? job.status?.codeVersion : applied.codeVersion,
      lag: lag.reading(key),
    })
  }
  if (!failed && rolledOut(observed)) await children.prune(job.metadata, applied.configMap)
  return outcomeOf(context, job, observed)
}

/** A job that cannot be applied keeps the executors it has, but can always be suspended or scaled down. */
async function applyOrShrink(context: Context, job: StoredJob): Promise<Applied | Fault> {
  const admitted = admit(context.store, job)
  if (admitted instanceof Fault) context.lag.forget(keyOf(job.metadata))
  else context.lag.track(admitted)
  try {
    if (admitted instanceof Fault) throw admitted
    return await apply(context, job, admitted)
  } catch (error) {
    if (!(error instanceof Fault)) throw error
    await context.children.shrink(job.metadata, error.reason === 'GroupTaken' ? 0 : replicasOf(job.spec))
    return error
  }
}

function admit(store: Store, { parsed }: StoredJob): Job | Fault {
  if (!parsed.valid) return new Fault('SpecInvalid', parsed.faults.join('; '))
  const claimants = store.jobs.indexed(groupOf(parsed.job)).flatMap(({ metadata, parsed: rival }): Claimant[] => {
    const admittedTo = store.deployments.get(keyOf(metadata))?.metadata.annotations?.[CLAIM_ANNOTATION]
    return rival.valid ? [{ job: rival.job, createdAt: metadata.creationTimestamp, admittedTo }] : []
  })
  return groupConflict(parsed.job, claimants) ?? parsed.job
}

async function apply(context: Context, { metadata: owner }: StoredJob, job: Job): Promise<Applied> {
  const { client, store, children, image } = context
  const { spec } = job
  const code = await readCode(client, job)
  for (const cluster of [spec.kafka, spec.sink.kafka?.cluster]) {
    if (cluster) await readCredentials(secretsIn(client, owner.namespace), cluster)
  }
  const files = jobConfigMap(owner, spec, code)
  const configMap = files.metadata.name
  const { deployment, revision } = executorDeployment({ owner, spec, configMap, image, claim: claimOf(job) })
  await children.ensure(owner, CONFIG_MAPS, store.configMaps, files)
  await children.ensure(owner, BUDGETS, store.budgets, disruptionBudget(owner))
  await children.ensure(owner, DEPLOYMENTS, store.deployments, deployment)
  return { revision, configMap, codeVersion: codeVersionOf(job, code) }
}

/** Leaves out pods that have ended, and those past their grace period, which stay on a node that has gone. */
function executorsOf({ store, executors }: Context, key: string): Executor[] {
  return store.pods
    .indexed(key)
    .filter(({ status }) => status?.phase !== 'Succeeded' && status?.phase !== 'Failed')
    .filter(({ metadata }) => !metadata.deletionTimestamp || Date.parse(metadata.deletionTimestamp) > Date.now())
    .sort((a, b) => a.metadata.name.localeCompare(b.metadata.name))
    .map((pod) => ({ pod, report: executors.reportOf(pod) }))
}

function outcomeOf({ recheckMs }: Context, { parsed }: StoredJob, { revision, executors }: Observed): Outcome {
  // A refusal may last, and each new try is a write: the queue's back-off spaces them out.
  if (revision instanceof Fault && revision.reason === 'Rejected') throw revision
  if (revision instanceof Fault || executors.some(isDraining)) return { next: 'recheck', afterMs: recheckMs }
  const hasSecrets = parsed.valid && secretNamesOf(parsed.job.spec).length > 0
  return hasSecrets ? { next: 'recheck', afterMs: SECRET_RECHECK_MS } : { next: 'rest' }
}
