import type { Condition, JobStatus } from '../../api/status.ts'
import { Fault } from '../fault.ts'
import { isReady, type StreamingJob } from '../kube/objects.ts'
import { selectorOf } from '../resources/identity.ts'
import { isDraining, type Executor, type Verdict } from './verdict.ts'

export interface Findings {
  verdict: Verdict
  executors: Executor[]
  codeVersion: string | undefined
  /** `pending` keeps what the status says until the first measurement. Undefined means that none will be made. */
  lag: number | Fault | 'pending' | undefined
}

type Claim = Pick<Condition, 'type' | 'status' | 'reason' | 'message'>

const MAX_MESSAGE_LENGTH = 1024

/** Messages quote users' code and data, so they are cut short, and kept to one line that cannot steer a terminal. */
export function printable(message: string): string {
  const line = message.replace(/\p{Cc}+/gu, ' ').trim()
  return (line.length > MAX_MESSAGE_LENGTH ? `${line.slice(0, MAX_MESSAGE_LENGTH - 1)}…` : line).toWellFormed()
}

/** Reconciling and Stalled are present only while they hold, as tools that follow kstatus expect. */
function verdictClaims({ state, reason, message }: Verdict): Claim[] {
  const ready: Claim = { type: 'Ready', status: state === 'ready' ? 'True' : 'False', reason, message }
  if (state === 'ready' || state === 'suspended') return [ready]
  return [ready, { type: state === 'stalled' ? 'Stalled' : 'Reconciling', status: 'True', reason, message }]
}

function lagClaims(lag: Findings['lag'], before: Condition[]): Claim[] {
  const type = 'LagKnown'
  if (lag === undefined) return []
  if (lag === 'pending') return before.filter((condition) => condition.type === type)
  if (lag instanceof Fault) return [{ type, status: 'False', reason: lag.reason, message: lag.message }]
  return [{ type, status: 'True', reason: 'Measured', message: 'The lag was read from the brokers.' }]
}

/** The whole status. The same findings give the same status, whatever the time, so an idle job causes no write. */
export function statusOf(job: StreamingJob, findings: Findings, now: Date): JobStatus {
  const observedGeneration = job.metadata.generation ?? 0
  const before = job.status?.conditions ?? []
  const claims = [...verdictClaims(findings.verdict), ...lagClaims(findings.lag, before)]
  const conditions = claims.map(({ type, status, reason, message }) => {
    const since = before.find((old) => old.type === type && old.status === status)?.lastTransitionTime
    const lastTransitionTime = since ?? now.toISOString().replace(/\.\d+/, '')
    return { type, status, reason, message: printable(message), observedGeneration, lastTransitionTime }
  })
  const live = findings.executors.filter((executor) => !isDraining(executor))
  const lag = findings.lag === 'pending' ? job.status?.lag : findings.lag
  return {
    observedGeneration,
    replicas: live.length,
    readyReplicas: live.filter(({ pod }) => isReady(pod)).length,
    selector: selectorOf(job.metadata),
    ...(typeof lag === 'number' && { lag }),
    ...(findings.codeVersion !== undefined && { codeVersion: findings.codeVersion }),
    conditions,
  }
}
