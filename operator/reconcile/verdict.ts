import type { Reason } from '../../api/status.ts'
import { Fault } from '../fault.ts'
import { isReady, type Deployment, type Pod } from '../kube/objects.ts'
import type { Report } from '../monitor/report.ts'
import { REVISION_ANNOTATION } from '../resources/identity.ts'
import { counted } from './conditions.ts'
import { podFault } from './pod-faults.ts'

export interface Verdict {
  /** `waiting` ends when something outside the job is mended; `stalled` needs a change to the job. */
  state: 'ready' | 'suspended' | 'progressing' | 'waiting' | 'stalled'
  reason: Reason
  message: string
}

export interface Executor {
  pod: Pod
  report: Report | undefined
  /** Whether the first question to it is still open. */
  unasked: boolean
}

export interface Observed {
  suspended: boolean
  replicas: number
  /** The revision that pods should have, or why it could not be applied. */
  revision: string | Fault
  deployment: Deployment | undefined
  executors: Executor[]
}

const STALLING = new Set<Reason>([
  'SpecInvalid',
  'CodeInvalid',
  'GroupTaken',
  'NameTaken',
  'Rejected',
  'RolloutStuck',
  'RecordFailed',
  'LimitExceeded',
  'DataCorrupt',
  'DataLost',
  'FormatTooNew',
  'CheckpointInvalid',
  'StoreCorrupt',
  'NoOffsets',
  'ResetRefused',
  'StateInvalid',
  'FileInvalid',
])

export const isDraining = ({ pod }: Executor): boolean => pod.metadata.deletionTimestamp !== undefined

export const isCurrent = ({ pod }: Executor, { revision }: Pick<Observed, 'revision'>): boolean =>
  pod.metadata.annotations?.[REVISION_ANNOTATION] === revision

const isObserved = (deployment: Deployment | undefined): deployment is Required<Deployment> =>
  deployment?.status?.observedGeneration !== undefined &&
  deployment.status.observedGeneration === deployment.metadata.generation

/** Whether no pod of an older revision exists, and no old ReplicaSet would make one. */
export function rolledOut(observed: Observed): boolean {
  if (!isObserved(observed.deployment)) return false
  const { replicas = 0, updatedReplicas = 0 } = observed.deployment.status
  return (
    replicas === observed.replicas &&
    updatedReplicas === replicas &&
    observed.executors.every((executor) => isCurrent(executor, observed))
  )
}

function deploymentFault(deployment: Deployment | undefined): Fault | undefined {
  const conditions = isObserved(deployment) ? deployment.status.conditions : undefined
  const refusal = conditions?.find(({ type, status }) => type === 'ReplicaFailure' && status === 'True')
  if (refusal) return new Fault('Rejected', `The API server refused an executor's pod: ${refusal.message ?? ''}`)
  if (!conditions?.some(({ reason }) => reason === 'ProgressDeadlineExceeded')) return undefined
  return new Fault('RolloutStuck', "The executors' pods do not start. kubectl describe pod shows why.")
}

export function fromFault({ reason, message }: Fault): Verdict {
  return { state: STALLING.has(reason) ? 'stalled' : 'waiting', reason, message }
}

export const draining = (count: number): Verdict => ({
  state: 'progressing',
  reason: 'Draining',
  message: `Waiting for ${counted(count, 'executor')} to drain.`,
})

export function verdictAtZero({ suspended, executors, revision }: Omit<Observed, 'deployment'>): Verdict {
  if (!suspended && revision instanceof Fault) return fromFault(revision)
  if (executors.length > 0) return draining(executors.length)
  return suspended
    ? { state: 'suspended', reason: 'Suspended', message: 'Suspended. Set suspend to false to resume.' }
    : { state: 'ready', reason: 'ScaledToZero', message: 'No executors are wanted.' }
}

/** How a job is doing. Only pods of the wanted revision can be at fault: the others are on their way out. */
export function verdictOf(observed: Observed): Verdict {
  const { replicas, revision, executors } = observed
  if (replicas === 0) return verdictAtZero(observed)
  if (revision instanceof Fault) return fromFault(revision)

  const current = executors.filter((executor) => isCurrent(executor, observed) && !isDraining(executor))
  const running = current.filter(({ pod, report }) => isReady(pod) && report?.running).length
  const fault =
    current.map(({ pod, report }) => podFault(pod, report)).find(Boolean) ??
    (running < replicas ? deploymentFault(observed.deployment) : undefined)
  if (fault) return fromFault(fault)

  const count = `${Math.min(running, replicas)} of ${replicas} executors running.`
  if (running < replicas) return { state: 'progressing', reason: 'RollingOut', message: count }
  if (executors.length > replicas) return draining(executors.length - replicas)
  return rolledOut(observed)
    ? { state: 'ready', reason: 'Running', message: count }
    : { state: 'progressing', reason: 'RollingOut', message: count }
}
