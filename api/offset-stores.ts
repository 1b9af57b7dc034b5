import * as z from 'zod'
import { fileLocation, neverMatches } from './file-location.ts'
import { cluster } from './kafka.ts'
import { objectName } from './names.ts'
import { withRules, type Rule } from './rules.ts'

/** Unlike a schema's pattern, a rule can tell the user of kubectl what is wrong in words. */
export const matching = (pattern: string, message: string): Rule<string> => ({
  cel: `self.matches(r'${pattern}')`,
  holds: (text) => new RegExp(pattern).test(text),
  message,
})

const PORT = '([1-9][0-9]{0,3}|[1-5][0-9]{4}|6[0-4][0-9]{3}|65[0-4][0-9]{2}|655[0-2][0-9]|6553[0-5])'
const HOST = '([a-zA-Z0-9._-]+|\\[[0-9a-fA-F:.]+\\])'

export const printable: Rule<string> = neverMatches('[\\x00-\\x1f\\x7f]', 'cannot hold control characters')

const redisUrl = withRules(
  z.string().max(300),
  neverMatches('@', 'cannot hold a user name or password: put them in the Secret that secretName names'),
  matching(
    `@|^rediss?://${HOST}(:${PORT})?(/[0-9]{0,5})?$`,
    'must be redis://host:port/database, or rediss:// for TLS; port and database may be left out',
  ),
)

export const redisServer = z.strictObject({
  url: redisUrl.describe('The server and database, such as redis://redis:6379/2. Use rediss:// for TLS.'),
  secretName: objectName
    .optional()
    .describe('A Secret with password, and if needed username, and ca.crt for a certificate of a private CA.'),
})

export const redisStore = redisServer.extend({
  key: withRules(z.string().min(1).max(512), printable)
    .default('weir:{group}:{topic}')
    .describe('The hash from partition number to next offset. {group} and {topic} are filled in.'),
})

export const filesStore = z.strictObject({
  path: fileLocation().describe(
    "A folder on a volume that all executors share, or at webhdfs://host:port/path. The job's files go in a folder named after its group.",
  ),
})

export const zookeeperStore = z.strictObject({
  servers: cluster.shape.brokers.describe('The servers of the ensemble, each as host:port.'),
  path: withRules(
    z.string().max(256),
    matching('^(/[!-.0-~]+)+$', 'must be a path in ASCII such as /consumers, with no space and no slash at the end'),
    neverMatches('/[.][.]?(/|$)', 'cannot have "." or ".." as a part'),
  )
    .default('/consumers')
    .describe('Offsets are at <path>/<group>/offsets/<topic>/<partition>. With a chroot: /kafka/consumers.'),
})

export type RedisServerSpec = z.output<typeof redisServer>
export type RedisStoreSpec = z.output<typeof redisStore>
export type FilesStoreSpec = z.output<typeof filesStore>
export type ZooKeeperStoreSpec = z.output<typeof zookeeperStore>
