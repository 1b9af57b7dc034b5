import * as z from 'zod'
import { matching, printable, redisServer, type RedisServerSpec } from './offset-stores.ts'
import { withRules } from './rules.ts'

export const redisSink = redisServer.extend({
  key: withRules(
    z.string().min(1).max(512),
    printable,
    matching(
      '^([^{}]|[{](key|topic|partition|offset)[}])+$',
      'can have only {key}, {topic}, {partition} and {offset} in braces',
    ),
  )
    .default('{key}')
    .describe("The Redis key of each result, such as count:{key}. {key} is the record's key."),
  operation: z
    .enum(['Set', 'Increment'])
    .default('Set')
    .describe('Set stores the value, and deletes the key for a tombstone. Increment adds the value, a number.'),
})

export type RedisSinkSpec = z.output<typeof redisSink>

interface WithRedis {
  sink: { redis?: RedisServerSpec }
  offsets: { redis?: RedisServerSpec }
}

/** The rule that ExactlyOnce puts on a Redis sink, in the parts that `exactlyOnceNeeds` takes. */
export const SAME_REDIS: [cel: string, holds: (spec: WithRedis) => boolean, field: string, message: string] = [
  "!has(self.sink.redis) || (has(self.offsets.redis) && self.offsets.redis.url == self.sink.redis.url && (has(self.offsets.redis.secretName) ? self.offsets.redis.secretName : '') == (has(self.sink.redis.secretName) ? self.sink.redis.secretName : ''))",
  ({ sink, offsets }: WithRedis): boolean =>
    !sink.redis || (offsets.redis?.url === sink.redis.url && offsets.redis.secretName === sink.redis.secretName),
  'offsets',
  'with ExactlyOnce, a Redis sink needs offsets.redis with the same url and secretName, because one script writes both',
]
