// How a bounded job is doing, from its latest run.
import type { JobStatus } from '../../api/status.ts'
import { Fault } from '../fault.ts'
import type { KubeCondition, Pod, Run, Termination } from '../kube/objects.ts'
import { reportIn, type Report } from '../monitor/report.ts'
import { EXIT_FOR_GOOD } from '../resources/runs.ts'
import { claim, counted, type Claim } from './conditions.ts'
import { exitFault, podFault } from './pod-faults.ts'
import {
  draining,
  fromFault,
  isDraining,
  verdictAtZero,
  type Executor,
  type Observed,
  type Verdict,
} from './verdict.ts'

export interface RunObserved extends Omit<Observed, 'deployment'> {
  scheduled: boolean
  /** The run that speaks for the spec as it is, if there is one. */
  run: Run | undefined
  /** Every pod of that run, also those that have ended. */
  pods: Pod[]
}

export interface RunFindings {
  verdict: Verdict
  complete: Claim
  lastRun: JobStatus['lastRun']
}

type LastRun = NonNullable<JobStatus['lastRun']>

export const endingOf = ({ status }: Run): KubeCondition | undefined =>
  status?.conditions?.find(({ type, status: holds }) => holds === 'True' && (type === 'Complete' || type === 'Failed'))

export const exitOf = (pod: Pod): Termination | undefined => pod.status?.containerStatuses?.[0]?.state?.terminated

/** What the executors that have exited said last. */
export const lastWordsOf = (pods: Pod[]): Report[] => pods.flatMap((pod) => reportIn(exitOf(pod)?.message ?? '') ?? [])

/** The exit that failed the run, or else the latest. The other executors were only stopped because of it. */
function causeIn(pods: Pod[]): Fault | undefined {
  const final = ({ exitCode }: Termination) => Number(exitCode === EXIT_FOR_GOOD)
  const [exit] = pods
    .flatMap((pod) => (pod.metadata.deletionTimestamp ? [] : (exitOf(pod) ?? [])))
    .filter(({ exitCode }) => exitCode !== 0)
    .sort((a, b) => final(b) - final(a) || (b.finishedAt ?? '').localeCompare(a.finishedAt ?? ''))
  return exit && exitFault(exit)
}

function summaryOf(run: Run, { pods, executors }: RunObserved, before: LastRun | undefined): LastRun {
  const { name, creationTimestamp: startTime } = run.metadata
  const ending = endingOf(run)
  // The Job's end may be heard before its pods', whose last words hold the counts.
  if (!ending || executors.length > 0) return { name, result: 'Running', startTime }
  const same = before?.name === name && before.startTime === startTime ? before : undefined
  // Pods that have ended are cleared away in time, and the counts must outlast them.
  const count = (field: 'recordsIn' | 'recordsOut') =>
    Math.max(Math.round(lastWordsOf(pods).reduce((sum, { work }) => sum + (work?.[field] ?? 0), 0)), same?.[field] ?? 0)
  return {
    name,
    result: ending.type === 'Complete' ? 'Succeeded' : 'Failed',
    startTime,
    endTime: ending.lastTransitionTime ?? startTime,
    recordsIn: count('recordsIn'),
    recordsOut: count('recordsOut'),
  }
}

function endedVerdict(run: Run, summary: LastRun, { pods }: RunObserved): Verdict {
  const { name, startTime, endTime = startTime, recordsIn = 0, recordsOut = 0 } = summary
  if (summary.result === 'Succeeded') {
    const seconds = (Date.parse(endTime) - Date.parse(startTime)) / 1000
    const message = `Run ${name} read ${counted(recordsIn, 'record')} and wrote ${recordsOut} in ${seconds}s.`
    return { state: 'ready', reason: 'Completed', message }
  }
  const { reason, message } = causeIn(pods) ?? new Fault('RunFailed', endingOf(run)?.message ?? '')
  return { state: 'stalled', reason, message: `Run ${name} failed. ${message}` }
}

function runningVerdict({ name }: LastRun, { executors, pods }: RunObserved): Verdict {
  const live = executors.filter((executor) => !isDraining(executor))
  const isWorking = ({ report }: Executor) =>
    report?.work !== undefined && (report.running || report.work.recordsIn > 0)
  const working = live.some(isWorking) || pods.some((pod) => exitOf(pod)?.exitCode === 0)
  const fault =
    live.map(({ pod, report }) => podFault(pod, report)).find(Boolean) ?? (working ? undefined : causeIn(pods))
  if (fault) return fromFault(fault)
  return working
    ? { state: 'ready', reason: 'Running', message: `Run ${name} is under way.` }
    : { state: 'progressing', reason: 'RollingOut', message: `Waiting for the executors of Job ${name} to start.` }
}

function verdictBetweenRuns({ executors, scheduled }: RunObserved): Verdict {
  if (executors.length > 0) return draining(executors.length)
  return scheduled
    ? { state: 'ready', reason: 'Scheduled', message: 'Waiting for the next time in the schedule.' }
    : { state: 'progressing', reason: 'RollingOut', message: 'Waiting for the run to be made.' }
}

export function runFindings(observed: RunObserved, before: LastRun | undefined): RunFindings {
  const { run, replicas, revision } = observed
  const lastRun = run && summaryOf(run, observed, before)
  const ended = run && lastRun?.endTime !== undefined ? endedVerdict(run, lastRun, observed) : undefined
  const own = () => ended ?? (lastRun ? runningVerdict(lastRun, observed) : verdictBetweenRuns(observed))
  const verdict = replicas === 0 ? verdictAtZero(observed) : revision instanceof Fault ? fromFault(revision) : own()
  const { reason, message } = ended ?? verdict
  return {
    verdict,
    complete: claim('Complete', reason === 'Completed' ? 'True' : 'False', reason, message),
    // A run that was deleted half way has no result to keep.
    lastRun: lastRun ?? (before?.endTime === undefined ? undefined : before),
  }
}
