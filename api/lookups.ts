import * as z from 'zod'
import { encodingNamed } from './encodings.ts'
import { fileLocation } from './file-location.ts'
import { objectName, topicName } from './names.ts'
import { redisServer } from './offset-stores.ts'
import { duration, oneOf, withRules, type Rule } from './rules.ts'

const MAX_LOOKUPS = 32
/** A name is also a folder's. */
const NAME = '^[a-zA-Z][a-zA-Z0-9_-]{0,62}$'

const configMap = z.strictObject({
  name: objectName.describe("A ConfigMap in the job's namespace."),
  key: z
    .string()
    .max(253)
    .regex(/^\.?[-_a-zA-Z0-9][-._a-zA-Z0-9]*$/, 'must be letters, digits, ".", "_" and "-"')
    .describe('The key that holds the file, such as countries.csv.'),
})

const encoding = z
  .string()
  .max(40)
  .refine(encodingNamed, 'must be the name of an encoding, such as Windows-1252, GBK or Shift_JIS')

const fields = z.strictObject({
  redis: redisServer.optional().describe('A connection to Redis, for job.redis(name).'),
  configMap: configMap.optional().describe('A table from a file in a ConfigMap, for job.table(name).'),
  path: fileLocation().optional().describe('A table from a file on a volume, or at webhdfs://host:port/path.'),
  topic: topicName.optional().describe("A table from a compacted topic in the job's cluster, by the records' keys."),
  format: z
    .enum(['Json', 'JsonLines', 'Csv', 'Text'])
    .optional()
    .describe("A file's format defaults to what its name ends in. A topic's values are Json, the default, or Text."),
  keyField: z
    .string()
    .min(1)
    .max(256)
    .optional()
    .describe("The column or field that holds a row's key. Defaults to the first."),
  encoding: encoding.optional().describe('For a file that is not UTF-8 and has no byte-order mark, such as GBK.'),
  delimiter: z
    .string()
    .min(1)
    .max(4)
    .optional()
    .describe('For Csv. Defaults to whichever of comma, semicolon, tab and | fits the file.'),
  headerLine: z
    .int()
    .min(1)
    .max(1000)
    .optional()
    .describe('For Csv: the line that names the columns, counted from 1. By default titles above it are recognised.'),
  refreshInterval: duration('100ms', '24h')
    .optional()
    .describe('How often a file is checked for a change. Defaults to 2s.'),
})

export type LookupSpec = z.output<typeof fields>

const isFile = ({ configMap, path }: LookupSpec): boolean => configMap !== undefined || path !== undefined

const onlyForFiles = (field: keyof LookupSpec): Rule<LookupSpec> => ({
  cel: `!has(self.${field}) || has(self.configMap) || has(self.path)`,
  holds: (lookup) => lookup[field] === undefined || isFile(lookup),
  field,
  message: 'is only for a table from a configMap or a path',
})

const lookup = withRules(
  fields,
  oneOf('exactly', ['redis', 'configMap', 'path', 'topic']),
  ...(['keyField', 'encoding', 'delimiter', 'headerLine', 'refreshInterval'] as const).map(onlyForFiles),
  {
    cel: "!has(self.format) || (has(self.topic) ? self.format in ['Json', 'Text'] : !has(self.redis) && self.format != 'Text')",
    holds: ({ format, topic, redis }) =>
      !format || (topic ? format === 'Json' || format === 'Text' : !redis && format !== 'Text'),
    field: 'format',
    message: 'is Json, JsonLines or Csv for a file, and Json or Text for a topic',
  },
)

export const lookups = withRules(
  z
    .record(z.string(), lookup)
    .refine((all) => Object.keys(all).length <= MAX_LOOKUPS, `can hold at most ${MAX_LOOKUPS}`)
    .meta({ maxProperties: MAX_LOOKUPS }),
  {
    cel: `self.all(name, name.matches(r'${NAME}'))`,
    holds: (all) => Object.keys(all).every((name) => new RegExp(NAME).test(name)),
    message: 'a name must begin with a letter, and be at most 63 letters, digits, "_" and "-"',
  },
)

export type LookupsSpec = z.output<typeof lookups>

export const lookupSecretNames = (all: LookupsSpec = {}): string[] =>
  Object.values(all).flatMap(({ redis }) => redis?.secretName ?? [])

/** The tables whose ConfigMaps are mounted in an executor's pod. */
export const lookupConfigMaps = (all: LookupsSpec = {}): { lookup: string; name: string; key: string }[] =>
  Object.entries(all).flatMap(([lookup, { configMap }]) => (configMap ? { lookup, ...configMap } : []))
