import type { Condition, JobStatus } from '../../api/status.ts'
import { Fault } from '../fault.ts'
import { isReady, type StreamingJob } from '../kube/objects.ts'
import type { Measurement } from '../monitor/lag.ts'
import type { Report } from '../monitor/report.ts'
import { selectorOf } from '../resources/identity.ts'
import { claim, printable, timeText, type Claim } from './conditions.ts'
import { retentionStatus } from './retention-status.ts'
import type { RunFindings } from './run-status.ts'
import { isDraining, type Executor, type Verdict } from './verdict.ts'

export interface Findings extends Partial<RunFindings> {
  verdict: Verdict
  executors: Executor[]
  /** From those executors, and from the ones of a run that have exited. */
  reports: Report[]
  codeVersion: string | undefined
  /** `pending` keeps what the status says until the first measurement. Undefined means that none will be made. */
  measurement: Measurement | undefined
  autoscale: JobStatus['autoscale']
}

/** Reconciling and Stalled are present only while they hold, as tools that follow kstatus expect. */
function verdictClaims({ state, reason, message }: Verdict): Claim[] {
  const ready = claim('Ready', state === 'ready' ? 'True' : 'False', reason, message)
  if (state === 'ready' || state === 'suspended') return [ready]
  return [ready, claim(state === 'stalled' ? 'Stalled' : 'Reconciling', 'True', reason, message)]
}

function lagClaims(measurement: Findings['measurement'], before: Condition[]): Claim[] {
  const type = 'LagKnown'
  if (measurement === undefined) return []
  if (measurement === 'pending') return before.filter((condition) => condition.type === type)
  if (measurement instanceof Fault) return [claim(type, 'False', measurement.reason, measurement.message)]
  return [claim(type, 'True', 'Measured', 'The lag was read from the brokers.')]
}

/** The newest reset that anyone knows of. One from before the resource was made is shown, but not counted. */
function resetsOf({ metadata, status }: StreamingJob, reports: Report[]): Pick<JobStatus, 'lastReset' | 'resets'> {
  const { lastReset: known, resets } = status ?? {}
  const [newest] = reports.flatMap(({ lastReset }) => lastReset ?? []).sort((a, b) => b.checkpoint - a.checkpoint)
  // Numbers begin again if the checkpoint topic is deleted, and executors' clocks may differ, so either will do.
  const isNew =
    newest && (!known || newest.checkpoint > known.checkpoint || Date.parse(newest.time) > Date.parse(known.time))
  if (!isNew) return { lastReset: known, resets }
  const lastReset = { ...newest, message: printable(newest.message), ...(newest.id && { id: printable(newest.id) }) }
  const counts = Date.parse(newest.time) >= Date.parse(metadata.creationTimestamp)
  return { lastReset, resets: counts ? (resets ?? 0) + 1 : resets }
}

const withoutGaps = (status: JobStatus) =>
  Object.fromEntries(Object.entries<unknown>(status).filter(([, value]) => value !== undefined)) as JobStatus

/** The whole status. The same findings give the same status, whatever the time, so an idle job causes no write. */
export function statusOf(job: StreamingJob, findings: Findings, now: Date): JobStatus {
  const { verdict, measurement, reports, complete, lastRun } = findings
  const observedGeneration = job.metadata.generation ?? 0
  const before = job.status?.conditions ?? []
  const { claims: warnings, retention } = retentionStatus(job, measurement, reports)
  const claims = [
    ...verdictClaims(verdict),
    ...(complete ? [complete] : []),
    ...lagClaims(measurement, before),
    ...warnings,
  ]
  const conditions = claims.map(({ type, status, reason, message }) => {
    const since = before.find((old) => old.type === type && old.status === status)?.lastTransitionTime
    const lastTransitionTime = since ?? timeText(now.getTime())
    return { type, status, reason, message: printable(message), observedGeneration, lastTransitionTime }
  })
  const live = findings.executors.filter((executor) => !isDraining(executor))
  const measured = measurement === 'pending' ? job.status : measurement
  return withoutGaps({
    observedGeneration,
    replicas: live.length,
    readyReplicas: live.filter(({ pod }) => isReady(pod)).length,
    selector: selectorOf(job.metadata),
    lag: measured instanceof Fault ? undefined : measured?.lag,
    codeVersion: findings.codeVersion,
    retention,
    ...resetsOf(job, reports),
    autoscale: findings.autoscale,
    lastRun,
    lastSuccessTime: lastRun?.result === 'Succeeded' ? lastRun.endTime : complete && job.status?.lastSuccessTime,
    conditions,
  })
}
