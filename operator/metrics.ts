import { collectDefaultMetrics, Counter, Gauge, Registry } from 'prom-client'
import { readyCondition } from './reconcile/status-writer.ts'
import type { Store, StoredJob } from './store.ts'

export interface Gauges {
  store: Store
  leading: () => boolean
  queueDepth: () => number
}

export class Metrics {
  readonly registry: Registry = new Registry()
  readonly requests: Counter<'method' | 'code'> = new Counter({
    name: 'weir_operator_api_requests_total',
    help: 'Answers from the API server.',
    labelNames: ['method', 'code'],
    registers: [this.registry],
  })
  readonly reconciles: Counter<'result'> = new Counter({
    name: 'weir_operator_reconciles_total',
    help: 'Times that a job was reconciled.',
    labelNames: ['result'],
    registers: [this.registry],
  })

  observe({ store, leading, queueDepth }: Gauges): void {
    collectDefaultMetrics({ register: this.registry, eventLoopMonitoringPrecision: 500 })
    this.#gauge('weir_operator_leader', '1 on the replica that leads.', () => Number(leading()))
    this.#gauge('weir_operator_queue_depth', 'Jobs that wait to be reconciled.', queueDepth)
    this.#gauge('weir_operator_stale_watches', 'Watches that are out of date.', () => store.staleWatches().length)
    this.#jobGauge(store, 'weir_job_ready', '1 while the job is Ready.', ({ status }) =>
      Number(readyCondition(status)?.status === 'True'),
    )
    this.#jobGauge(store, 'weir_job_lag', "The lag in the job's status. Absent when unknown.", (job) => job.status?.lag)
  }

  #gauge(name: string, help: string, read: () => number): void {
    const gauge: Gauge = new Gauge({ name, help, registers: [this.registry], collect: () => gauge.set(read()) })
  }

  // Prometheus puts labels named job and namespace on every target, so these go by other names.
  #jobGauge(store: Store, name: string, help: string, read: (job: StoredJob) => number | undefined): void {
    const collect = () => {
      gauge.reset()
      for (const job of store.jobs.all()) {
        const value = read(job)
        if (value !== undefined)
          gauge.set({ job_namespace: job.metadata.namespace, job_name: job.metadata.name }, value)
      }
    }
    const labelNames = ['job_namespace', 'job_name']
    const gauge: Gauge = new Gauge({ name, help, labelNames, registers: [this.registry], collect })
  }
}
