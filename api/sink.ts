import * as z from 'zod'
import { filesSink } from './files-sink.ts'
import { cluster } from './kafka.ts'
import { topicName } from './names.ts'
import { redisSink } from './redis-sink.ts'
import { duration, oneOf, withRules } from './rules.ts'

export const kafkaSink = z.strictObject({
  topic: topicName.describe('The topic to write to, unless the code names another with to(). It must exist.'),
  cluster: cluster
    .optional()
    .describe('Write to this cluster, with its own credentials, instead of the one that is read.'),
  acks: z
    .enum(['All', 'Leader'])
    .default('All')
    .describe(
      'Who must have stored a record. With Leader, a broker failure can lose records and a retry can repeat them.',
    ),
  compression: z
    .enum(['None', 'Gzip', 'Snappy', 'Lz4', 'Zstd'])
    .default('None')
    .describe('How batches are compressed.'),
  linger: duration('0ms', '1m').default('2ms').describe('How long a record may wait for others to share its request.'),
  deliveryTimeout: duration('1s', '24h')
    .optional()
    .describe('How long to retry a write before the work since the last commit is redone. Unset means without end.'),
  idleTimeout: duration('1s', '168h').default('5m').describe('How long an unused producer keeps its connections.'),
})

export type KafkaSinkSpec = z.output<typeof kafkaSink>

export const sink = withRules(
  z.strictObject({
    kafka: kafkaSink.optional().describe('Write to Kafka.'),
    files: filesSink.optional().describe('Write each value as a line of a file.'),
    redis: redisSink.optional().describe('Write to Redis.'),
    console: z.strictObject({}).optional().describe('Write each value as a line on standard output.'),
  }),
  oneOf('exactly', ['kafka', 'files', 'redis', 'console']),
)
