import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client'
import { registerJobMetrics } from './job-metrics.ts'
import type { LagMonitor } from './monitor/lag.ts'
import type { Store } from './store.ts'

export interface Gauges {
  store: Store
  lag: LagMonitor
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
  readonly reconcileTime: Histogram = new Histogram({
    name: 'weir_operator_reconcile_duration_seconds',
    help: 'The time that reconciling one job took.',
    buckets: [0.001, 0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 30],
    registers: [this.registry],
  })

  observe({ store, lag, leading, queueDepth }: Gauges): void {
    collectDefaultMetrics({ register: this.registry, eventLoopMonitoringPrecision: 500 })
    this.#gauge('weir_operator_leader', '1 on the replica that leads.', () => Number(leading()))
    this.#gauge('weir_operator_queue_depth', 'Jobs that wait to be reconciled.', queueDepth)
    this.#gauge('weir_operator_stale_watches', 'Watches that are out of date.', () => store.staleWatches().length)
    const peakMemory = () => process.resourceUsage().maxRSS * 1024
    this.#gauge('weir_operator_peak_memory_bytes', 'The most resident memory since the start.', peakMemory)
    registerJobMetrics(this.registry, store, lag)
  }

  #gauge(name: string, help: string, read: () => number): void {
    const gauge: Gauge = new Gauge({ name, help, registers: [this.registry], collect: () => gauge.set(read()) })
  }
}
