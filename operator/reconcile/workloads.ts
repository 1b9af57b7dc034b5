// Keeps the one kind of workload that a job should have: a Deployment, a Job or a CronJob.
import { BUDGETS, CRON_JOBS, DEPLOYMENTS, keyOf, RUNS, type Run } from '../kube/objects.ts'
import { disruptionBudget } from '../resources/budget.ts'
import { executorDeployment } from '../resources/deployment.ts'
import { belongsTo, CLAIM_ANNOTATION, REVISION_ANNOTATION, RUN_LABEL, SPEC_ANNOTATION } from '../resources/identity.ts'
import type { Owner } from '../resources/identity.ts'
import { cronJob, cronJobNameOf, runJob, specHashOf } from '../resources/runs.ts'
import type { Blueprint } from '../resources/template.ts'
import type { Store } from '../store.ts'
import type { Children } from './children.ts'
import { endingOf } from './run-status.ts'
import type { Executor } from './verdict.ts'

export interface Workshop {
  store: Store
  children: Children
}

export const runIdOf = ({ pod }: Pick<Executor, 'pod'>): string | undefined => pod.metadata.labels?.[RUN_LABEL]

const isScheduled = (owner: Owner, { metadata }: Run) =>
  metadata.ownerReferences?.some(({ kind, name }) => kind === 'CronJob' && name === cronJobNameOf(owner.name)) ?? false

/** A job's runs, the newest first. */
export function runsOf(store: Store, owner: Owner): Run[] {
  return store.runs
    .indexed(keyOf(owner))
    .filter((run) => !run.metadata.deletionTimestamp && (belongsTo(owner, run.metadata) || isScheduled(owner, run)))
    .sort((a, b) => b.metadata.creationTimestamp.localeCompare(a.metadata.creationTimestamp))
}

const ownedBy = <T extends { metadata: Run['metadata'] }>(owner: Owner, objects: T[]) =>
  objects.filter(({ metadata }) => belongsTo(owner, metadata))

/** The group and brokers that a job's workload was admitted to. */
export function admittedClaim(store: Store, owner: Owner): string | undefined {
  const key = keyOf(owner)
  const workload = store.deployments.get(key) ?? store.cronJobs.indexed(key)[0] ?? runsOf(store, owner)[0]
  return workload?.metadata.annotations?.[CLAIM_ANNOTATION]
}

/** Lets unfinished runs follow `replicas`. At 0 their executors drain, and later they go on to the same end. */
async function steer({ store, children }: Workshop, runs: Run[], replicas: number): Promise<void> {
  for (const run of runs.filter((each) => !endingOf(each))) {
    const [suspend, parallelism] = [replicas === 0, replicas || run.spec.parallelism]
    if (!!run.spec.suspend === suspend && run.spec.parallelism === parallelism) continue
    await children.adjust(RUNS, store.runs, run, { '/spec/suspend': suspend, '/spec/parallelism': parallelism })
  }
}

async function applyContinuous(shop: Workshop, blueprint: Blueprint, replicas: number, executors: Executor[]) {
  const { store, children } = shop
  const { owner } = blueprint
  await children.remove(CRON_JOBS, ownedBy(owner, store.cronJobs.indexed(keyOf(owner))))
  await children.remove(RUNS, runsOf(store, owner))
  if (executors.some(runIdOf)) return
  await children.ensure(owner, BUDGETS, store.budgets, disruptionBudget(owner))
  await children.ensure(owner, DEPLOYMENTS, store.deployments, executorDeployment(blueprint, replicas))
}

const carries = (run: Run, annotation: string, value: string) => run.metadata.annotations?.[annotation] === value

async function applySingle(shop: Workshop, blueprint: Blueprint, replicas: number, executors: Executor[]) {
  const { store, children } = shop
  const { owner } = blueprint
  const wanted = runJob(blueprint, replicas)
  const runs = runsOf(store, owner)
  // A new release of the operator is no reason to repeat a run that has succeeded.
  const hasSucceeded = (run: Run) =>
    endingOf(run)?.type === 'Complete' &&
    carries(run, SPEC_ANNOTATION, specHashOf(blueprint)) &&
    !isScheduled(owner, run)
  const current = runs.find(({ metadata }) => metadata.name === wanted.metadata.name) ?? runs.find(hasSucceeded)
  await children.remove(CRON_JOBS, ownedBy(owner, store.cronJobs.indexed(keyOf(owner))))
  await children.remove(
    RUNS,
    runs.filter((run) => run !== current),
  )
  if (current) await steer(shop, [current], replicas)
  else if (executors.length === 0) await children.ensure(owner, RUNS, store.runs, wanted)
  return current ?? (executors.length === 0 ? store.runs.get(keyOf(wanted.metadata)) : undefined)
}

async function applyScheduled(shop: Workshop, blueprint: Blueprint, replicas: number, executors: Executor[]) {
  const { store, children } = shop
  const { owner, revision } = blueprint
  // A run of an earlier spec may finish. One that gets nowhere would hold up the corrected ones for ever.
  const getsOn = (run: Run) =>
    !!run.status?.succeeded ||
    executors.some(
      ({ report, unasked, pod }) =>
        runIdOf({ pod }) === run.metadata.uid && (unasked || (report?.running && !report.fault)),
    )
  const isStuck = (run: Run) => !endingOf(run) && !carries(run, REVISION_ANNOTATION, revision) && !getsOn(run)
  const runs = runsOf(store, owner)
  const unwanted = runs.filter((run) => !isScheduled(owner, run) || isStuck(run))
  const kept = runs.filter((run) => !unwanted.includes(run))
  await children.remove(RUNS, unwanted)
  // Kubernetes keeps the runs of a CronJob apart, but knows nothing of executors that are left from other workloads.
  const strangers = executors.some((executor) => !kept.some(({ metadata }) => metadata.uid === runIdOf(executor)))
  await children.ensure(owner, CRON_JOBS, store.cronJobs, cronJob(blueprint, strangers ? 0 : replicas))
  await steer(shop, kept, replicas)
  const [latest] = kept
  return latest && (!endingOf(latest) || carries(latest, SPEC_ANNOTATION, specHashOf(blueprint))) ? latest : undefined
}

/** Gives the run that speaks for the spec, if there is one. No workload is made while another's executors are left. */
export async function applyWorkload(
  shop: Workshop,
  blueprint: Blueprint,
  replicas: number,
  executors: Executor[],
): Promise<Run | undefined> {
  const { store, children } = shop
  const { owner, spec } = blueprint
  if (spec.run === 'Continuous') {
    await applyContinuous(shop, blueprint, replicas, executors)
    return undefined
  }
  await children.remove(DEPLOYMENTS, ownedBy(owner, store.deployments.indexed(keyOf(owner))))
  await children.remove(BUDGETS, ownedBy(owner, store.budgets.indexed(keyOf(owner))))
  return (spec.schedule === undefined ? applySingle : applyScheduled)(shop, blueprint, replicas, executors)
}

/** Takes executors away from a job whose workload cannot be built as it should be. */
export async function shrinkWorkload(shop: Workshop, owner: Owner, replicas: number): Promise<void> {
  const { store, children } = shop
  for (const deployment of ownedBy(owner, store.deployments.indexed(keyOf(owner)))) {
    if (deployment.spec.replicas <= replicas) continue
    await children.adjust(DEPLOYMENTS, store.deployments, deployment, { '/spec/replicas': replicas })
  }
  if (replicas > 0) return
  for (const schedule of ownedBy(owner, store.cronJobs.indexed(keyOf(owner)))) {
    if (!schedule.spec.suspend) await children.adjust(CRON_JOBS, store.cronJobs, schedule, { '/spec/suspend': true })
  }
  await steer(shop, runsOf(store, owner), 0)
}
