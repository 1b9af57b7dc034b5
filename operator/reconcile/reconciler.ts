import { secretNamesOf, type Job } from '../../api/job.ts'
import type { ScalingReason } from '../../api/status.ts'
import type { Autoscaler, Choice } from '../autoscale/autoscaler.ts'
import { asFault, Fault } from '../fault.ts'
import type { KubeClient } from '../kube/client.ts'
import { CONFIG_MAPS, keyOf, type Run } from '../kube/objects.ts'
import type { Outcome } from '../kube/queue.ts'
import type { ExecutorMonitor } from '../monitor/executors.ts'
import type { LagMonitor } from '../monitor/lag.ts'
import { REVISION_ANNOTATION } from '../resources/identity.ts'
import type { ExecutorDefaults } from '../resources/pod.ts'
import type { Store, StoredJob } from '../store.ts'
import type { Children } from './children.ts'
import { admit, draftOf, type Draft } from './draft.ts'
import { wantedReplicas } from './replicas.ts'
import { endingOf, exitOf, lastWordsOf, runFindings } from './run-status.ts'
import type { StatusWriter } from './status-writer.ts'
import type { Findings } from './status.ts'
import { isCurrent, isDraining, rolledOut, verdictOf, type Executor, type Observed } from './verdict.ts'
import { applyWorkload, runIdOf, runsOf, shrinkWorkload } from './workloads.ts'

export interface Context {
  client: KubeClient
  store: Store
  children: Children
  status: StatusWriter
  executors: ExecutorMonitor
  lag: LagMonitor
  autoscaler: Autoscaler
  defaults: ExecutorDefaults
  /** How soon to look again at something that no watch reports. */
  recheckMs: number
}

interface Applied extends Draft {
  run: Run | undefined
}

const SECRET_RECHECK_MS = 60_000

/** Brings one job's children and status into line with its spec. It waits on the API server, and on nothing else. */
export async function reconcile(context: Context, key: string): Promise<Outcome> {
  const { store, children, lag } = context
  const job = store.jobs.get(key)
  if (!job || job.metadata.deletionTimestamp) {
    for (const keeper of [children, lag, context.autoscaler]) keeper.forget(key)
    return { next: 'rest' }
  }
  if (!store.synced(job.metadata.namespace)) return { next: 'recheck', afterMs: context.recheckMs }

  const admitted = admit(store, job)
  if (admitted instanceof Fault || !readsKafka(admitted)) lag.forget(key)
  else lag.track(admitted)
  const draft = admitted instanceof Fault ? admitted : await draftOf(context, job.metadata, admitted).catch(asFault)
  const autoscale = chooseReplicas(context, job, draft)
  const replicas = wantedReplicas(job, autoscale)
  const applied = draft instanceof Fault ? draft : await apply(context, draft, replicas).catch(asFault)
  const failed = applied instanceof Fault
  // A job that cannot be applied keeps the executors it has, but can always be suspended or scaled down.
  if (failed) await shrinkWorkload(context, job.metadata, applied.reason === 'GroupTaken' ? 0 : replicas)

  const observed: Observed = {
    suspended: job.spec.suspend === true,
    replicas,
    revision: failed ? applied : applied.blueprint.revision,
    deployment: store.deployments.get(key),
    executors: executorsOf(context, key),
  }
  await report(context, job, { ...findingsOf(context, job, applied, observed), autoscale })
  if (!failed && isSettled(store, applied, observed)) await children.prune(job.metadata, applied.blueprint.configMap)
  return outcomeOf(context, job, observed)
}

const readsKafka = ({ spec: { source } }: Job) => source.topics !== undefined || source.topicPattern !== undefined

function chooseReplicas(
  context: Context,
  { metadata, parsed, status }: StoredJob,
  draft: Draft | Fault,
): Choice | undefined {
  const { store, lag, autoscaler } = context
  const key = keyOf(metadata)
  const standing = status?.autoscale && { ...status.autoscale, reason: status.autoscale.reason as ScalingReason }
  if (!parsed.valid) return standing
  const { autoscale, suspend } = parsed.job.spec
  if (!autoscale || suspend) {
    autoscaler.forget(key)
    lag.setAsleep(key, false)
    return undefined
  }
  const executors = executorsOf(context, key).filter((executor) => !isDraining(executor))
  const revision = draft instanceof Fault ? draft : draft.blueprint.revision
  const codeChanged = !(draft instanceof Fault) && draft.codeVersion !== status?.codeVersion
  const situation = {
    job: parsed.job,
    autoscale,
    measurement: lag.reading(key),
    executors,
    started: executors.some((executor) => isCurrent(executor, { revision }) && executor.report?.running),
    edited: codeChanged || status?.observedGeneration !== metadata.generation,
    standing: standing ?? {
      replicas: Math.max(store.deployments.get(key)?.spec.replicas ?? 0, 1),
      reason: 'Steady' as const,
    },
  }
  const choice = autoscaler.choose(key, situation, Date.now())
  lag.setAsleep(key, choice.replicas === 0)
  return choice
}

async function apply(context: Context, draft: Draft, replicas: number): Promise<Applied> {
  const { blueprint, files } = draft
  await context.children.ensure(blueprint.owner, CONFIG_MAPS, context.store.configMaps, files)
  const executors = executorsOf(context, keyOf(blueprint.owner))
  return { ...draft, run: await applyWorkload(context, blueprint, replicas, executors) }
}

function findingsOf({ store, lag }: Context, job: StoredJob, applied: Applied | Fault, observed: Observed) {
  const { metadata, parsed, status } = job
  const { executors } = observed
  const failed = applied instanceof Fault
  const common = {
    executors,
    reports: executors.flatMap(({ report }) => report ?? []),
    codeVersion: failed ? status?.codeVersion : applied.codeVersion,
    measurement: lag.reading(keyOf(metadata)),
  }
  if (!parsed.valid || parsed.job.spec.run === 'Continuous') return { ...common, verdict: verdictOf(observed) }
  const run = failed ? undefined : applied.run
  const pods = store.pods.indexed(keyOf(metadata)).filter((pod) => run && runIdOf({ pod }) === run.metadata.uid)
  const scheduled = parsed.job.spec.schedule !== undefined
  const reports = [...common.reports, ...lastWordsOf(pods)]
  return { ...common, reports, ...runFindings({ ...observed, scheduled, run, pods }, status?.lastRun) }
}

/** After a restart no executor has been asked yet. What the status says stands until they have been. */
async function report({ status }: Context, job: StoredJob, findings: Findings): Promise<void> {
  const isUpToDate =
    job.status?.observedGeneration === job.metadata.generation &&
    job.status?.codeVersion === findings.codeVersion &&
    job.status?.autoscale?.replicas === findings.autoscale?.replicas
  if (!isUpToDate || !findings.executors.some(({ unasked }) => unasked)) await status.write(job, findings)
}

/** Whether no pod of an older revision is left, or can be made. */
function isSettled(store: Store, { blueprint: { owner, spec, revision } }: Applied, observed: Observed): boolean {
  if (spec.run === 'Continuous') return rolledOut(observed)
  const isHarmless = (run: Run) => !!endingOf(run) || run.metadata.annotations?.[REVISION_ANNOTATION] === revision
  return runsOf(store, owner).every(isHarmless) && observed.executors.every((executor) => isCurrent(executor, observed))
}

/** Leaves out pods that have ended, and those past their grace period, which stay on a node that has gone. */
function executorsOf({ store, executors }: Context, key: string): Executor[] {
  return store.pods
    .indexed(key)
    .filter(({ status }) => status?.phase !== 'Succeeded' && status?.phase !== 'Failed')
    .filter((pod) => !runIdOf({ pod }) || !exitOf(pod))
    .filter(({ metadata }) => !metadata.deletionTimestamp || Date.parse(metadata.deletionTimestamp) > Date.now())
    .sort((a, b) => a.metadata.name.localeCompare(b.metadata.name))
    .map((pod) => ({ pod, report: executors.reportOf(pod), unasked: executors.isUnasked(pod) }))
}

function outcomeOf({ recheckMs }: Context, { parsed }: StoredJob, { revision, executors }: Observed): Outcome {
  // A refusal may last, and each new try is a write: the queue's back-off spaces them out.
  if (revision instanceof Fault && revision.reason === 'Rejected') throw revision
  if (revision instanceof Fault || executors.some(isDraining)) return { next: 'recheck', afterMs: recheckMs }
  const hasSecrets = parsed.valid && secretNamesOf(parsed.job.spec).length > 0
  return hasSecrets ? { next: 'recheck', afterMs: SECRET_RECHECK_MS } : { next: 'rest' }
}
