import * as z from 'zod'
import { code } from './code.ts'
import { deliveryRules } from './delivery-rules.ts'
import { errors } from './errors.ts'
import { kafka } from './kafka.ts'
import { lookups } from './lookups.ts'
import { offsets, retention } from './offsets.ts'
import { pod } from './pod.ts'
import { rate } from './rate.ts'
import { duration, withRules } from './rules.ts'
import { runFields, runRules } from './run.ts'
import { sink } from './sink.ts'
import { source } from './source.ts'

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
  ...runFields,
  delivery: z
    .enum(['AtLeastOnce', 'ExactlyOnce'])
    .default('AtLeastOnce')
    .describe('ExactlyOnce commits output and offsets in one Kafka transaction. Read its output as read_committed.'),
  kafka: kafka.describe('The cluster that the job reads from.'),
  source: source.describe('What the job reads.'),
  batch: batch.prefault({}).describe('The rhythm of commits.'),
  rate: rate.prefault({}).describe('Limits on how fast the job reads.'),
  offsets: offsets
    .prefault({})
    .describe("Where the job's position is kept. It is always mirrored to the consumer group."),
  retention: retention.prefault({}).describe('What to do about records that age out before they are read.'),
  code: code.optional().describe('What the job does with each record. With no code, records are copied.'),
  sink: sink.describe('Where the results go.'),
  errors: errors.prefault({}).describe('What happens to a record that cannot be processed.'),
  lookups: lookups.optional().describe('Redis connections and tables that the code reads, by name.'),
  drain: drain.prefault({}).describe('How executors stop.'),
  log: log.prefault({}).describe("The executors' logs."),
  pod: pod.optional().describe("Settings for the executors' pods."),
})

/** A job's spec with every default filled in. */
export type JobSpec = z.output<typeof fields>

export const spec = withRules(fields, ...runRules, ...deliveryRules)
