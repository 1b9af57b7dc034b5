import * as z from 'zod'
import { duration, withRules, type Rule } from './rules.ts'
import { schedule, timeZone } from './schedule.ts'
import type { JobSpec } from './spec.ts'

const MAX_REPLICAS = 10_000

const autoscale = withRules(
  z.strictObject({
    min: z.int().min(0).max(MAX_REPLICAS).default(1).describe('The fewest executors. With 0, an idle job has none.'),
    max: z
      .int()
      .min(1)
      .max(MAX_REPLICAS)
      .optional()
      .describe('The most executors. There are never more than partitions.'),
    catchUp: duration('5s', '24h').default('1m').describe('The time in which a backlog should be cleared.'),
    idleAfter: duration('1s', '168h')
      .default('5m')
      .describe('How long the job has had nothing to do when it goes down to min.'),
  }),
  {
    cel: '!has(self.max) || self.min <= self.max',
    holds: ({ min, max = Infinity }) => min <= max,
    field: 'max',
    message: 'must be at least min',
  },
)

export type AutoscaleSpec = z.output<typeof autoscale>

/** The fields of a spec that say when its executors run, and how many. */
export const runFields = {
  replicas: z.int().min(0).max(MAX_REPLICAS).default(1).describe('The number of executors. Ignored with autoscale.'),
  autoscale: autoscale.optional().describe('Let the operator choose the number of executors.'),
  suspend: z.boolean().default(false).describe('Drain and stop every executor, and keep the position.'),
  run: z
    .enum(['Continuous', 'AvailableNow'])
    .default('Continuous')
    .describe('AvailableNow works up to the end offsets seen at the start, then finishes.'),
  schedule: schedule.optional().describe('When AvailableNow runs begin, as a cron line. weir run ignores it.'),
  timeZone: timeZone.optional().describe('The time zone of schedule, such as Europe/Berlin. Defaults to UTC.'),
}

export const runRules: Rule<JobSpec>[] = [
  {
    cel: "!has(self.schedule) || self.run == 'AvailableNow'",
    holds: (spec) => spec.schedule === undefined || spec.run === 'AvailableNow',
    field: 'schedule',
    message: 'needs run: AvailableNow, because a continuous job never ends',
  },
  {
    cel: '!has(self.timeZone) || has(self.schedule)',
    holds: (spec) => spec.timeZone === undefined || spec.schedule !== undefined,
    field: 'timeZone',
    message: 'needs a schedule',
  },
  {
    cel: "!has(self.autoscale) || self.run == 'Continuous'",
    holds: (spec) => !spec.autoscale || spec.run === 'Continuous',
    field: 'autoscale',
    message: 'is for continuous jobs; set replicas for a bounded run',
  },
  {
    cel: '!has(self.autoscale) || has(self.source.topics) || has(self.source.topicPattern)',
    holds: (spec) => !spec.autoscale || (spec.source.topics ?? spec.source.topicPattern) !== undefined,
    field: 'autoscale',
    message: 'needs a Kafka source, because files have no lag to go by',
  },
]
