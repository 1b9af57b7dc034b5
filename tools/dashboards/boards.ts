import { DashboardLinkBuilder } from '@grafana/grafana-foundation-sdk/dashboard'
import { choice, figure, graph, listing, UNIT, type Board, type Queries } from './panels.ts'

const rate = (series: string): string => `rate(${series}[$__rate_interval])`

const percentiles = (buckets: string): Queries => ({
  median: `histogram_quantile(0.5, sum by (le) (${rate(buckets)}))`,
  '99th percentile': `histogram_quantile(0.99, sum by (le) (${rate(buckets)}))`,
})

const SOME = '{job_namespace=~"$namespace", job_name=~"$job"}'
const BY_JOB = 'by (job_namespace, job_name)'
const EACH_JOB = '{{job_namespace}}/{{job_name}}'
const jobsWith = (metric: string): string => `sum(max ${BY_JOB} (${metric}${SOME})) or vector(0)`

const toTheJob = new DashboardLinkBuilder('This job').url(
  '/d/weir-job?var-datasource=${datasource}&var-namespace=${__data.fields.job_namespace}&var-job=${__data.fields.job_name}',
)

const allJobs: Board = {
  uid: 'weir-jobs',
  title: 'Weir: all jobs',
  variables: [
    choice('namespace', 'job_namespace', 'weir_job_ready').multi(true).includeAll(true).allValue('.*'),
    choice('job', 'job_name', 'weir_job_ready{job_namespace=~"$namespace"}')
      .multi(true)
      .includeAll(true)
      .allValue('.*'),
  ],
  rows: {
    Health: [
      figure('Ready', UNIT.count, jobsWith('weir_job_ready')),
      figure('Suspended', UNIT.count, jobsWith('weir_job_suspended')),
      figure(
        'Not ready',
        UNIT.count,
        `count(max ${BY_JOB} (weir_job_ready${SOME} + weir_job_suspended${SOME}) == 0) or vector(0)`,
        'zeroIsGood',
      ),
      figure('Stalled', UNIT.count, jobsWith('weir_job_stalled'), 'zeroIsGood'),
      figure('Retention at risk', UNIT.count, jobsWith('weir_job_retention_at_risk'), 'zeroIsGood'),
      figure('Data lost', UNIT.count, jobsWith('weir_job_data_lost'), 'zeroIsGood'),
      listing(
        'Jobs, and whether they are ready',
        `max by (job_namespace, job_name, status, reason) (weir_job_condition${SOME.replace('}', ', type="Ready"}')})`,
      ).dataLinks([toTheJob]),
    ],
    Flow: [
      graph('Records in', UNIT.recordsASecond, {
        [EACH_JOB]: `sum ${BY_JOB} (${rate(`weir_records_in_total${SOME}`)})`,
      }),
      graph('Lag', UNIT.count, { [EACH_JOB]: `max ${BY_JOB} (weir_job_lag_records${SOME})` }),
      graph('Time behind', UNIT.seconds, { [EACH_JOB]: `max ${BY_JOB} (weir_job_lag_seconds${SOME})` }),
      graph('Failed records', UNIT.recordsASecond, {
        [EACH_JOB]: `sum ${BY_JOB} (${rate(`weir_record_errors_total${SOME}`)})`,
      }),
      graph('Retention left', UNIT.seconds, {
        [EACH_JOB]: `min ${BY_JOB} (weir_job_retention_remaining_seconds${SOME})`,
      }),
      graph('Ready executors', UNIT.count, { [EACH_JOB]: `max ${BY_JOB} (weir_job_ready_replicas${SOME})` }),
    ],
  },
}

const ONE = '{job_namespace="$namespace", job_name="$job"}'
const total = (counter: string): string => `sum(${rate(counter + ONE)})`
const lately = (counter: string): string => `sum(increase(${counter}${ONE}[5m]))`
const byPod = (expr: string): Queries => ({ '{{pod}}': `sum by (pod) (${expr})` })
const worstPartitions = (gauge: string): Queries => ({
  '{{topic}}/{{partition}}': `topk(20, max by (topic, partition) (${gauge}${ONE}))`,
})

const oneJob: Board = {
  uid: 'weir-job',
  title: 'Weir: one job',
  variables: [
    choice('namespace', 'job_namespace', 'weir_job_ready'),
    choice('job', 'job_name', 'weir_job_ready{job_namespace="$namespace"}'),
  ],
  rows: {
    Health: [
      figure('Ready', UNIT.count, `max(weir_job_ready${ONE})`, 'zeroIsBad').unit('bool_yes_no'),
      figure('Halted partitions', UNIT.count, `sum(weir_halted_partitions${ONE})`, 'zeroIsGood'),
      figure('Lag', UNIT.count, `max(weir_job_lag_records${ONE})`),
      figure('Time behind', UNIT.seconds, `max(weir_job_lag_seconds${ONE})`),
      figure('Retention left', UNIT.seconds, `min(weir_job_retention_remaining_seconds${ONE})`),
      figure('Lost records', UNIT.count, `max(weir_job_lost_records${ONE})`, 'zeroIsGood'),
      listing('Conditions', `max by (type, status, reason) (weir_job_condition${ONE})`),
    ],
    Flow: [
      graph('Records', UNIT.recordsASecond, {
        in: total('weir_records_in_total'),
        out: total('weir_records_out_total'),
      }),
      graph('Bytes', UNIT.bytesASecond, { in: total('weir_in_bytes_total'), out: total('weir_out_bytes_total') }),
      graph('Failed and dropped records', UNIT.recordsASecond, {
        failed: total('weir_record_errors_total'),
        'dead letters': total('weir_dead_letters_total'),
        skipped: total('weir_skipped_records_total'),
        late: total('weir_late_records_total'),
        lost: total('weir_lost_records_total'),
      }),
      graph('Lag of the worst partitions', UNIT.count, worstPartitions('weir_partition_lag_records')),
      graph('Time behind of the worst partitions', UNIT.seconds, worstPartitions('weir_partition_lag_seconds')),
      graph('Rate limit', UNIT.recordsASecond, { limit: `sum(weir_rate_limit_records_per_second${ONE})` }).noValue(
        'No limit',
      ),
    ],
    Time: [
      graph('From record to commit', UNIT.seconds, percentiles(`weir_latency_seconds_bucket${ONE}`)),
      graph('Batch', UNIT.seconds, percentiles(`weir_batch_duration_seconds_bucket${ONE}`)),
      graph('Commit', UNIT.seconds, percentiles(`weir_commit_duration_seconds_bucket${ONE}`)),
    ],
    Executors: [
      graph('Executors', UNIT.count, {
        wanted: `max(weir_job_replicas${ONE})`,
        ready: `max(weir_job_ready_replicas${ONE})`,
      }),
      graph('Upsets in 5 minutes', UNIT.count, {
        rebalances: lately('weir_rebalances_total'),
        'redone batches': lately('weir_redone_batches_total'),
        'broken connections': lately('weir_connection_failures_total'),
        resets: lately('weir_job_resets_total'),
        restarts: `clamp_min(max(delta(weir_job_executor_restarts${ONE}[5m])), 0)`,
      }),
      graph('Busy', UNIT.share, byPod(rate(`weir_busy_seconds_total${ONE}`))),
      graph('CPU, of one core', UNIT.share, byPod(rate(`process_cpu_seconds_total${ONE}`))),
      graph('Memory', UNIT.bytes, byPod(`process_resident_memory_bytes${ONE}`)),
      graph('Event-loop delay', UNIT.seconds, byPod(`weir_event_loop_delay_seconds${ONE}`)),
      graph('State', UNIT.bytes, byPod(`weir_state_bytes${ONE}`)),
      graph('Partitions', UNIT.count, byPod(`weir_partitions${ONE}`)),
      graph('Producer connections', UNIT.count, byPod(`weir_producer_connections${ONE}`)),
    ],
  },
}

const HERE = '{namespace=~"$namespace"}'
/** Node's own metrics have the same names in every program. */
const ofOperator = (expr: string): Queries => byPod(`${expr} and on (instance, job) weir_operator_leader${HERE}`)

const operator: Board = {
  uid: 'weir-operator',
  title: 'Weir: the operator',
  variables: [choice('namespace', 'namespace', 'weir_operator_leader').includeAll(true).allValue('.*')],
  rows: {
    Health: [
      figure('Leaders', UNIT.count, `sum(weir_operator_leader${HERE}) or vector(0)`, 'zeroIsBad').span(6),
      figure('Replicas', UNIT.count, `count(weir_operator_leader${HERE})`).span(6),
      figure('Stale watches', UNIT.count, `max(weir_operator_stale_watches${HERE})`, 'zeroIsGood').span(6),
      figure('Jobs', UNIT.count, `count(weir_job_ready${HERE}) or vector(0)`).span(6),
    ],
    Work: [
      graph('Reconciles', UNIT.aSecond, {
        '{{result}}': `sum by (result) (${rate(`weir_operator_reconciles_total${HERE}`)})`,
      }).span(6),
      graph('Reconcile time', UNIT.seconds, percentiles(`weir_operator_reconcile_duration_seconds_bucket${HERE}`)).span(
        6,
      ),
      graph('Queue', UNIT.count, byPod(`weir_operator_queue_depth${HERE}`)).span(6),
      graph('API requests', UNIT.aSecond, {
        '{{method}} {{code}}': `sum by (method, code) (${rate(`weir_operator_api_requests_total${HERE}`)})`,
      }).span(6),
    ],
    Process: [
      graph('CPU, of one core', UNIT.share, ofOperator(rate(`process_cpu_seconds_total${HERE}`))),
      graph('Memory', UNIT.bytes, ofOperator(`process_resident_memory_bytes${HERE}`)),
      graph('Event-loop delay', UNIT.seconds, ofOperator(`nodejs_eventloop_lag_seconds${HERE}`)),
    ],
  },
}

export const BOARDS: Board[] = [allJobs, oneJob, operator]
