import * as z from 'zod'
import { kafkaName, objectName } from './names.ts'
import { duration, withRules } from './rules.ts'
import { milliseconds } from './units.ts'

const PORT = '([1-9][0-9]{0,3}|[1-5][0-9]{4}|6[0-4][0-9]{3}|65[0-4][0-9]{2}|655[0-2][0-9]|6553[0-5])'

const address = z
  .string()
  .max(260)
  .regex(new RegExp(`^([a-zA-Z0-9._-]+|\\[[0-9a-fA-F:.]+\\]):${PORT}$`), 'must be host:port, such as kafka:9092')

const tls = z.strictObject({
  secretName: objectName
    .optional()
    .describe(
      'A Secret with ca.crt, and for mTLS tls.crt and tls.key. Without ca.crt, the usual public roots are trusted.',
    ),
})

const sasl = z.strictObject({
  mechanism: z.enum(['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512']).describe('How to log in.'),
  secretName: objectName.describe('A Secret with the keys username and password.'),
})

export const cluster = z.strictObject({
  brokers: z.array(address).min(1).max(64).describe('Bootstrap addresses, each as host:port.'),
  tls: tls.optional().describe("Connect with TLS, and check the brokers' host names. May be empty: tls: {}."),
  sasl: sasl.optional().describe('Log in with a user name and password.'),
})

/** How to reach one Kafka cluster. */
export type ClusterSpec = z.output<typeof cluster>

export const kafka = withRules(
  cluster.extend({
    // 200 leaves room for the suffixes of the topics that are named after the group.
    group: kafkaName(200)
      .optional()
      .describe(
        'The consumer group. Defaults to weir.<namespace>.<name>. Name an existing group to take over from another consumer. Immutable.',
      ),
    sessionTimeout: duration('1s', '30m')
      .default('30s')
      .describe('How long a silent executor keeps its partitions. Brokers allow 6s to 30m unless set otherwise.'),
    heartbeatInterval: duration('100ms', '10m')
      .default('3s')
      .describe('The time between heartbeats. At most a third of sessionTimeout.'),
    requestTimeout: duration('1s', '10m').default('30s').describe('How long to wait for one answer from a broker.'),
  }),
  {
    cel: 'duration(self.heartbeatInterval).getMilliseconds() * 3 <= duration(self.sessionTimeout).getMilliseconds()',
    holds: (value) => milliseconds(value.heartbeatInterval) * 3 <= milliseconds(value.sessionTimeout),
    message: 'must be at most a third of sessionTimeout',
    field: 'heartbeatInterval',
  },
  {
    cel: 'has(self.group) == has(oldSelf.group) && (!has(self.group) || self.group == oldSelf.group)',
    message: "is immutable, because it holds the job's offsets",
    field: 'group',
  },
)
