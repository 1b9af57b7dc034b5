import * as z from 'zod'
import { code } from './code.ts'
import { errors } from './errors.ts'
import { kafka } from './kafka.ts'
import { offsets, retention } from './offsets.ts'
import { pod } from './pod.ts'
import { duration, withRules, type Rule } from './rules.ts'
import { sink } from './sink.ts'
import { source } from './source.ts'
import { milliseconds } from './units.ts'

const batch = z.strictObject({
  interval: duration('10ms', '24h').default('1s').describe('The time between commits. Records do not wait for it.'),
  timeout: duration('1s', '24h').default('5m').describe('The longest that the code may take over one record.'),
})

const drain = z.strictObject({
  timeout: duration('1s', '1h')
    .default('30s')
    .describe("How long a stopping executor may take to flush and commit. The pod's grace period follows from it."),
})

const log = z.strictObject({
  level: z.enum(['debug', 'info', 'warn', 'error']).default('info').describe('The least severe level to write.'),
})

const fields = z.strictObject({
  replicas: z.int().min(0).max(10_000).default(1).describe('The number of executors.'),
  suspend: z.boolean().default(false).describe('Drain and stop every executor, and keep the position.'),
  run: z
    .enum(['Continuous', 'AvailableNow'])
    .default('Continuous')
    .describe('AvailableNow works up to the end offsets seen at the start, then finishes. It is for weir run only.'),
  delivery: z
    .enum(['AtLeastOnce', 'ExactlyOnce'])
    .default('AtLeastOnce')
    .describe('ExactlyOnce commits output and offsets in one Kafka transaction. Read its output as read_committed.'),
  kafka: kafka.describe('The cluster that the job reads from.'),
  source: source.describe('What the job reads.'),
  batch: batch.prefault({}).describe('The rhythm of commits.'),
  offsets: offsets
    .prefault({})
    .describe("Where the job's position is kept. It is always mirrored to the consumer group."),
  retention: retention.prefault({}).describe('What to do about records that age out before they are read.'),
  code: code.optional().describe('What the job does with each record. With no code, records are copied.'),
  sink: sink.describe('Where the results go.'),
  errors: errors.prefault({}).describe('What happens to a record that cannot be processed.'),
  drain: drain.prefault({}).describe('How executors stop.'),
  log: log.prefault({}).describe("The executors' logs."),
  pod: pod.optional().describe("Settings for the executors' pods."),
})

/** A job's spec with every default filled in. */
export type JobSpec = z.output<typeof fields>

/** The longest that a transaction of this job can rightly stay open, in milliseconds. */
export const transactionTimeoutOf = ({ batch, kafka }: JobSpec): number =>
  milliseconds(batch.interval) + milliseconds(batch.timeout) + milliseconds(kafka.sessionTimeout)

function exactlyOnceNeeds(
  cel: string,
  holds: (spec: JobSpec) => boolean,
  field: string,
  message: string,
): Rule<JobSpec> {
  return {
    cel: `self.delivery != 'ExactlyOnce' || ${cel}`,
    holds: (job) => job.delivery !== 'ExactlyOnce' || holds(job),
    field,
    message,
  }
}

export const spec = withRules(
  fields,
  { cel: "self.run == 'Continuous'", message: 'AvailableNow works only with weir run', field: 'run' },
  {
    cel: '!has(self.source.topics) || !has(self.sink.kafka) || has(self.sink.kafka.cluster) || !(self.sink.kafka.topic in self.source.topics)',
    holds: ({ source, sink }) => !sink.kafka || !!sink.kafka.cluster || !source.topics?.includes(sink.kafka.topic),
    field: 'sink.kafka.topic',
    message: 'is also a source topic, so the job would read its own output without end',
  },
  {
    cel: '!has(self.source.topics) || !has(self.errors.topic) || !(self.errors.topic in self.source.topics)',
    holds: ({ source, errors }) => !errors.topic || !source.topics?.includes(errors.topic),
    field: 'errors.topic',
    message: 'is also a source topic, so the job would read its own dead letters without end',
  },
  {
    cel: "!has(self.offsets.redis) || self.offsets.redis.key.contains('{topic}') || (has(self.source.topics) && size(self.source.topics) == 1)",
    holds: ({ source, offsets: { redis } }) => !redis || redis.key.includes('{topic}') || source.topics?.length === 1,
    field: 'offsets.redis.key',
    message: 'must hold {topic} unless the job reads exactly one topic',
  },
  exactlyOnceNeeds(
    'has(self.sink.kafka)',
    ({ sink }) => !!sink.kafka,
    'delivery',
    'ExactlyOnce needs a Kafka sink, because a line on the console cannot be taken back',
  ),
  exactlyOnceNeeds(
    '!has(self.sink.kafka) || !has(self.sink.kafka.cluster)',
    ({ sink }) => !sink.kafka?.cluster,
    'sink.kafka.cluster',
    'cannot be set with ExactlyOnce, because a transaction cannot span two clusters',
  ),
  exactlyOnceNeeds(
    "!has(self.sink.kafka) || self.sink.kafka.acks == 'All'",
    ({ sink }) => sink.kafka?.acks !== 'Leader',
    'sink.kafka.acks',
    'must be All with ExactlyOnce, because a write that only the leader holds can be lost',
  ),
  exactlyOnceNeeds(
    "duration(self.batch.interval) + duration(self.batch.timeout) + duration(self.kafka.sessionTimeout) <= duration('15m')",
    (job) => transactionTimeoutOf(job) <= milliseconds('15m'),
    'batch',
    "with ExactlyOnce, interval, timeout and kafka.sessionTimeout may add up to 15m, the brokers' limit on a transaction",
  ),
)
