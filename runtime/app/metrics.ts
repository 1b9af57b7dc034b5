import { Counter, Gauge, Registry, type Metric } from 'prom-client'
import { BOUNDS, type Distribution } from '../support/distribution.ts'
import type { SharedProducer } from '../kafka/produce/shared-producer.ts'
import type { Counters } from '../support/counters.ts'
import type { Task } from '../task/task.ts'
import { watchEventLoop } from './event-loop.ts'

export interface MetricsOptions {
  job: { namespace: string; name: string }
  counters: Counters
  producers: SharedProducer[]
  tasks: () => Task[]
  rateLimit: () => number | undefined
}

/** Declares metrics that are read from the executor's own numbers when scraped, and so cost nothing for a record. */
class Readings {
  readonly registry = new Registry()

  counter(name: string, help: string, read: () => number): void {
    const collect = (): void => {
      counter.reset()
      counter.inc(read())
    }
    const counter: Counter = new Counter({ name, help, registers: [this.registry], collect })
  }

  /** Has a series for each entry, with its name as the label `counter`. */
  counters(name: string, help: string, entries: Map<string, { value: number }>): void {
    const collect = (): void => {
      family.reset()
      for (const [counter, { value }] of entries) family.inc({ counter }, value)
    }
    const family: Counter = new Counter({ name, help, labelNames: ['counter'], registers: [this.registry], collect })
  }

  /** Has no series while `read` gives nothing. */
  gauge(name: string, help: string, read: () => number | undefined): void {
    const collect = (): void => {
      const value = read()
      if (value === undefined) gauge.remove({})
      else gauge.set(value)
    }
    const gauge: Gauge = new Gauge({ name, help, registers: [this.registry], collect })
  }

  /** Has a series for each partition that has a task now. */
  partitionGauge(name: string, help: string, tasks: () => Task[], read: (task: Task) => number | undefined): void {
    const collect = (): void => {
      gauge.reset()
      for (const task of tasks()) {
        const value = read(task)
        if (value !== undefined) gauge.set({ topic: task.topic, partition: task.partition }, value)
      }
    }
    const labelNames = ['topic', 'partition']
    const gauge: Gauge = new Gauge({ name, help, labelNames, registers: [this.registry], collect })
  }

  /** prom-client's own histogram takes observations one by one, and cannot be given totals. */
  histogram(name: string, help: string, times: Distribution): void {
    const sample = (suffix: string, value = 0, labels = {}): object => ({ metricName: name + suffix, labels, value })
    const values = (): object[] => [
      ...BOUNDS.map((le, index) => sample('_bucket', times.within[index], { le })),
      sample('_bucket', times.count, { le: '+Inf' }),
      sample('_sum', times.sum),
      sample('_count', times.count),
    ]
    const metric = { name, get: () => ({ name, help, type: 'histogram', values: values() }) }
    this.registry.registerMetric(metric as unknown as Metric)
  }
}

const lagOf = ({ end, offset }: Task): number => Math.max(end - offset, 0)

function secondsBehind(task: Task): number | undefined {
  if (lagOf(task) === 0) return 0
  const time = task.cursor.metrics.timeOf(task.reader?.peek())
  return time < 0 ? undefined : Math.max(Date.now() - time, 0) / 1000
}

function records(add: Readings, { counters, producers }: MetricsOptions): void {
  add.counter('weir_records_in_total', 'Records taken from the source.', () => counters.recordsIn)
  add.counter('weir_records_out_total', 'Records handed to the sink.', () => counters.recordsOut)
  add.counter('weir_in_bytes_total', 'Bytes of the record batches that were read.', () => counters.bytesIn)
  add.counter('weir_out_bytes_total', 'Bytes of the record batches that Kafka acknowledged.', () =>
    producers.reduce((total, { bytesOut }) => total + bytesOut, 0),
  )
  add.counter('weir_record_errors_total', 'Records that failed, after their retries.', () => counters.recordErrors)
  add.counter('weir_dead_letters_total', 'Failed records written to the error topic.', () => counters.deadLetters)
  add.counter('weir_skipped_records_total', 'Failed records dropped by the policy Skip.', () => counters.skippedRecords)
  add.counter(
    'weir_skipped_tombstones_total',
    'Tombstones that could not be passed on.',
    () => counters.skippedTombstones,
  )
  add.counter('weir_late_records_total', 'Records that came after their window had closed.', () => counters.lateRecords)
  add.counters('weir_user_total', 'What the code counts with job.counter.', counters.user)
  add.counter('weir_lost_records_total', 'Records that were gone before they were read.', () => counters.lostRecords)
}

function pace(add: Readings, { counters, tasks, rateLimit }: MetricsOptions): void {
  add.partitionGauge('weir_partition_lag_records', 'Offsets between the position and the end of the log.', tasks, lagOf)
  add.partitionGauge(
    'weir_partition_lag_seconds',
    'The age of the next unread records; 0 if none.',
    tasks,
    secondsBehind,
  )
  add.histogram('weir_latency_seconds', "From a partition's newest record to its commit.", counters.latency)
  add.histogram('weir_batch_duration_seconds', 'Time spent on a batch, its commit included.', counters.batchTime)
  add.histogram('weir_commit_duration_seconds', 'Time to flush the sink and commit.', counters.commitTime)
  add.counter(
    'weir_busy_seconds_total',
    'Time spent on records, waiting for the sink included.',
    () => counters.busy / 1000,
  )
  add.counter('weir_commits_total', 'Commits of offsets.', () => counters.commits)
  add.counter('weir_redone_batches_total', 'Times that uncommitted work was dropped.', () => counters.redoneBatches)
  add.gauge('weir_rate_limit_records_per_second', 'What this batch allows. Absent with no limit.', rateLimit)
}

function kafka(add: Readings, { counters, tasks, producers }: MetricsOptions): void {
  add.counter('weir_rebalances_total', 'Assignments received from the group.', () => counters.rebalances)
  add.counter(
    'weir_log_truncations_total',
    'Times that a broker had lost records that were read.',
    () => counters.truncations,
  )
  add.counter('weir_connection_failures_total', 'Connections to brokers that failed, or that a broker closed.', () =>
    producers.reduce((total, { cluster }) => total + cluster.connectionFailures, 0),
  )
  add.gauge('weir_producer_connections', 'Open connections of the producer.', () =>
    producers.reduce((total, { active }) => total + (active?.connections ?? 0), 0),
  )
  add.gauge('weir_partitions', 'Partitions that this executor owns.', () => tasks().length)
  add.gauge(
    'weir_halted_partitions',
    'Partitions that have stopped.',
    () => tasks().filter(({ isHalted }) => isHalted).length,
  )
}

function resources(add: Readings, { counters }: MetricsOptions): void {
  add.gauge('weir_state_keys', 'Keys in the state of the owned partitions.', () => counters.stateKeys)
  add.gauge('weir_state_bytes', 'The encoded size of that state.', () => counters.stateBytes)
  add.gauge(
    'weir_event_loop_delay_seconds',
    'The longest wait for the main thread in the last minute.',
    watchEventLoop(),
  )
  add.gauge('process_resident_memory_bytes', 'Resident memory.', () => process.memoryUsage.rss())
  add.gauge('process_start_time_seconds', 'When the process started.', () => Math.round(performance.timeOrigin / 1000))
  add.counter('process_cpu_seconds_total', 'User and system time.', () => {
    const { user, system } = process.cpuUsage()
    return (user + system) / 1e6
  })
}

/** The executor's metrics. docs/monitoring.md lists them. */
export function createMetrics(options: MetricsOptions): Registry {
  const readings = new Readings()
  const { namespace, name } = options.job
  // Prometheus puts labels named job and namespace on every target, so these go by other names.
  readings.registry.setDefaultLabels({ job_namespace: namespace, job_name: name })
  for (const declare of [records, pace, kafka, resources]) declare(readings, options)
  return readings.registry
}
