import * as z from 'zod'
import { code } from './code.ts'
import { kafka } from './kafka.ts'
import { pod } from './pod.ts'
import { duration, withRules } from './rules.ts'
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
  replicas: z.int().min(0).max(10_000).default(1).describe('The number of executors.'),
  suspend: z.boolean().default(false).describe('Drain and stop every executor, and keep the position.'),
  run: z
    .enum(['Continuous', 'AvailableNow'])
    .default('Continuous')
    .describe('AvailableNow works up to the end offsets seen at the start, then finishes. It is for weir run only.'),
  kafka: kafka.describe('The cluster that the job reads from.'),
  source: source.describe('What the job reads.'),
  batch: batch.prefault({}).describe('The rhythm of commits.'),
  code: code.optional().describe('What the job does with each record. With no code, records are copied.'),
  sink: sink.describe('Where the results go.'),
  drain: drain.prefault({}).describe('How executors stop.'),
  log: log.prefault({}).describe("The executors' logs."),
  pod: pod.optional().describe("Settings for the executors' pods."),
})

export const spec = withRules(fields, {
  cel: "self.run == 'Continuous'",
  message: 'AvailableNow works only with weir run',
  field: 'run',
})

/** A job's spec with every default filled in. */
export type JobSpec = z.output<typeof spec>
