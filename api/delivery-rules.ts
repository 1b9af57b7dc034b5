import { SAME_REDIS } from './redis-sink.ts'
import type { Rule } from './rules.ts'
import type { JobSpec } from './spec.ts'
import { milliseconds } from './units.ts'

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

function filesNeed(cel: string, holds: (spec: JobSpec) => boolean, field: string, message: string): Rule<JobSpec> {
  return { cel: `!has(self.source.files) || ${cel}`, holds: (job) => !job.source.files || holds(job), field, message }
}

/** Combinations of source, store, sink and guarantee that cannot work. */
export const deliveryRules: Rule<JobSpec>[] = [
  filesNeed(
    '!(has(self.offsets.redis) || has(self.offsets.files) || has(self.offsets.zookeeper))',
    ({ offsets }) => !(offsets.redis ?? offsets.files ?? offsets.zookeeper),
    'offsets',
    'must be kept in Kafka with source.files, because the progress of each file is kept there',
  ),
  filesNeed(
    "!has(self.offsets.reset) || self.offsets.reset.at == 'Earliest'",
    ({ offsets }) => !offsets.reset || offsets.reset.at === 'Earliest',
    'offsets.reset.at',
    'must be Earliest with source.files, which reads all files again',
  ),
  filesNeed(
    "!has(self.code) || self.code.onChange.offsets != 'Latest'",
    ({ code }) => code?.onChange.offsets !== 'Latest',
    'code.onChange.offsets',
    'must be Keep or Earliest with source.files',
  ),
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
    '!has(self.sink.console)',
    ({ sink }) => !sink.console,
    'delivery',
    'ExactlyOnce needs a Kafka, files or Redis sink, because a line on the console cannot be taken back',
  ),
  exactlyOnceNeeds(...SAME_REDIS),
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
]
