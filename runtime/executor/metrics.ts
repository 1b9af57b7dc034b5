import { Counter, Gauge, Registry } from 'prom-client'
import type { Parts } from './assemble.ts'

/** The executor's metrics. All are read from its own numbers when scraped, so they cost nothing for a record. */
export function createMetrics({ counters, pipeline, ownership, producers }: Parts): Registry {
  const registry = new Registry()
  const counter = (name: string, help: string, read: () => number): Counter =>
    new Counter({
      name: `weir_${name}_total`,
      help,
      registers: [registry],
      collect() {
        this.reset()
        this.inc(read())
      },
    })
  const gauge = (name: string, help: string, read: () => number): Gauge =>
    new Gauge({
      name: `weir_${name}`,
      help,
      registers: [registry],
      collect() {
        this.set(read())
      },
    })

  counter('records_in', 'Records taken from the source.', () => counters.recordsIn)
  counter('records_out', 'Records handed to the sink.', () => counters.recordsOut)
  counter('record_errors', 'Records that failed, after their retries.', () => counters.recordErrors)
  counter('dead_letters', 'Failed records written to the error topic.', () => counters.deadLetters)
  counter('skipped_records', 'Failed records dropped by the policy Skip.', () => counters.skippedRecords)
  counter('skipped_tombstones', 'Tombstones that the job could not pass on.', () => pipeline.skippedTombstones)
  counter(
    'lost_records',
    'Records that were gone before they were read, and were passed over.',
    () => counters.lostRecords,
  )
  counter('commits', 'Commits of offsets.', () => counters.commits)
  counter('redone_batches', 'Times that the work since the last commit was dropped.', () => counters.redoneBatches)
  counter('rebalances', 'Assignments received from the group.', () => counters.rebalances)
  counter('log_truncations', 'Times that a broker had lost records which the job had read.', () => counters.truncations)
  counter('connection_failures', 'Connections to brokers that failed, or that a broker closed.', () =>
    producers.reduce((total, { cluster }) => total + cluster.connectionFailures, 0),
  )
  gauge('partitions', 'Partitions that this executor owns.', () => ownership.partitions.length)
  gauge(
    'halted_partitions',
    'Partitions that have stopped.',
    () => ownership.partitions.filter(({ halt }) => halt).length,
  )
  gauge('producer_connections', 'Open connections of the producer.', () =>
    producers.reduce((total, { active }) => total + (active?.connections ?? 0), 0),
  )
  return registry
}
