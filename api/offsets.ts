import * as z from 'zod'
import { filesStore, redisStore, zookeeperStore } from './offset-stores.ts'
import { placeDetails, withPlaceRules } from './place.ts'
import { duration, oneOf, withRules } from './rules.ts'

const reset = withPlaceRules(
  z.strictObject({
    id: z.string().min(1).max(128).describe('Any text. The job is moved once for each id that it has not seen before.'),
    at: z
      .enum(['Earliest', 'Latest', 'Timestamp', 'Offsets', 'PreviousCheckpoint'])
      .describe(
        'Where to. Offsets leaves unlisted partitions alone. PreviousCheckpoint is where the last reset found the job.',
      ),
    ...placeDetails,
  }),
)

export const offsets = withRules(
  z.strictObject({
    kafka: z.strictObject({}).optional().describe("Keep them only in the job's consumer group. This is the default."),
    redis: redisStore.optional().describe('Keep them in Redis.'),
    files: filesStore.optional().describe('Keep them in files.'),
    zookeeper: zookeeperStore.optional().describe('Keep them in ZooKeeper.'),
    reset: reset.optional().describe('Move a job that has run. A first start only records the id.'),
  }),
  oneOf('at most', ['kafka', 'redis', 'files', 'zookeeper']),
)

export const retention = z.strictObject({
  warnBefore: duration('1s', '8760h')
    .default('6h')
    .describe('The job is at risk when less time is left than this, and than half the retention.'),
  onDataLoss: z
    .enum(['Halt', 'Skip'])
    .default('Halt')
    .describe('When unread records are gone: stop the partition, or go on from the oldest record and count the loss.'),
})
