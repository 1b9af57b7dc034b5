import { Counter, Gauge, type Registry } from 'prom-client'
import { timeLeft } from '../api/retention.ts'
import type { JobStatus } from '../api/status.ts'
import { keyOf, type Pod } from './kube/objects.ts'
import { readingIn, type LagMonitor } from './monitor/lag.ts'
import type { Reading } from './monitor/reading.ts'
import { conditionOf } from './reconcile/conditions.ts'
import { wantedReplicas } from './reconcile/replicas.ts'
import type { Store, StoredJob } from './store.ts'

interface Facts {
  job: StoredJob
  status: Partial<JobStatus>
  reading: Reading | undefined
  pods: Pod[]
}

type Sample = [labels: Record<string, string>, value: number | undefined]

interface Definition {
  help: string
  labels?: string[]
  /** Undefined leaves the series out. */
  read: (facts: Facts) => number | undefined | Sample[]
}

const seconds = (ms: number | undefined) => (ms === undefined ? undefined : ms / 1000)
const instant = (time: string | undefined) => (time === undefined ? undefined : Date.parse(time) / 1000)

const flag = (type: string): Definition => ({
  help: `1 while the condition ${type} is True.`,
  read: ({ job }) => Number(conditionOf(job.status, type)?.status === 'True'),
})

function remaining({ reading }: Facts): Sample[] {
  const { records, offsets, shortestRetention } = reading?.retention ?? {}
  return [
    [{ cause: 'records' }, seconds(records ? timeLeft(records, Date.now()) : shortestRetention)],
    [{ cause: 'offsets' }, seconds(offsets && timeLeft(offsets, Date.now()))],
  ]
}

const DEFINITIONS: Record<string, Definition> = {
  weir_job_ready: flag('Ready'),
  weir_job_stalled: flag('Stalled'),
  weir_job_retention_at_risk: flag('RetentionAtRisk'),
  weir_job_data_lost: flag('DataLost'),
  weir_job_suspended: { help: '1 while spec.suspend is set.', read: ({ job }) => Number(job.spec.suspend === true) },
  weir_job_condition: {
    help: '1 for each condition that the job has.',
    labels: ['type', 'status', 'reason'],
    read: ({ status: { conditions = [] } }) =>
      conditions.map(({ type, status, reason }) => [{ type, status, reason }, 1]),
  },
  weir_job_lag_records: { help: "The lag in the job's status. Absent when unknown.", read: ({ status }) => status.lag },
  weir_job_lag_seconds: {
    help: 'The age of the oldest record that is not committed, at the last measurement.',
    read: ({ reading }) => seconds(reading?.lagTime),
  },
  weir_job_retention_remaining_seconds: {
    help: 'The time until the oldest unread record can be deleted, or until committed offsets can expire.',
    labels: ['cause'],
    read: remaining,
  },
  weir_job_lost_records: {
    help: 'The records that the condition DataLost speaks of.',
    read: ({ status }) => status.retention?.lostRecords ?? 0,
  },
  weir_job_replicas: {
    help: 'The executors that are wanted.',
    read: ({ job, status }) => {
      const isBetweenRuns = status.lastRun?.result !== 'Running' && conditionOf(job.status, 'Complete') !== undefined
      return isBetweenRuns ? 0 : wantedReplicas(job, status.autoscale)
    },
  },
  weir_job_ready_replicas: { help: 'The executors that are ready.', read: ({ status }) => status.readyReplicas ?? 0 },
  weir_job_executor_restarts: {
    help: "Restarts of the job's present pods.",
    read: ({ pods }) => pods.reduce((sum, pod) => sum + (pod.status?.containerStatuses?.[0]?.restartCount ?? 0), 0),
  },
  weir_job_resets_total: { help: 'Resets of the checkpoint.', read: ({ status }) => status.resets ?? 0 },
  weir_job_last_run_duration_seconds: {
    help: 'How long the latest bounded run took, once it has ended.',
    read: ({ status: { lastRun } }) =>
      lastRun?.endTime === undefined ? undefined : seconds(Date.parse(lastRun.endTime) - Date.parse(lastRun.startTime)),
  },
  weir_job_last_success_timestamp_seconds: {
    help: 'When a bounded run last succeeded.',
    read: ({ status }) => instant(status.lastSuccessTime),
  },
}

function* samplesOf({ read }: Definition, store: Store, lag: LagMonitor): Generator<[Sample[0], number]> {
  for (const job of store.jobs.all()) {
    const key = keyOf(job.metadata)
    const reading = readingIn(lag.reading(key))
    const found = read({ job, status: job.status ?? {}, reading, pods: store.pods.indexed(key) })
    for (const [labels, value] of Array.isArray(found) ? found : [[{}, found] satisfies Sample]) {
      // Prometheus puts labels named job and namespace on every target, so these go by other names.
      const identity = { job_namespace: job.metadata.namespace, job_name: job.metadata.name }
      if (value !== undefined) yield [{ ...identity, ...labels }, value]
    }
  }
}

/** Every series is made afresh for each scrape, so none outlives its job. */
export function registerJobMetrics(registry: Registry, store: Store, lag: LagMonitor): void {
  for (const [name, definition] of Object.entries(DEFINITIONS)) {
    const collect = () => {
      metric.reset()
      for (const [labels, value] of samplesOf(definition, store, lag)) metric.inc(labels, value)
    }
    const labelNames = ['job_namespace', 'job_name', ...(definition.labels ?? [])]
    const settings = { name, help: definition.help, labelNames, registers: [registry], collect }
    const metric: Counter | Gauge = name.endsWith('_total') ? new Counter(settings) : new Gauge(settings)
  }
}
