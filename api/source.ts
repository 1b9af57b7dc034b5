import * as z from 'zod'
import { encodingNamed } from './encodings.ts'
import { fileLocation, neverMatches } from './file-location.ts'
import { topicName } from './names.ts'
import { placeDetails, withPlaceRules } from './place.ts'
import { placement, prefetch } from './reading.ts'
import { oneOf, withRules } from './rules.ts'
import { topicPattern } from './topic-pattern.ts'

const start = withPlaceRules(
  z.strictObject({
    at: z
      .enum(['Earliest', 'Latest', 'Timestamp', 'Offsets', 'None'])
      .default('Earliest')
      .describe(
        'Offsets reads unlisted partitions from their beginning. None refuses to start without stored offsets.',
      ),
    ...placeDetails,
  }),
)

const files = z.strictObject({
  path: fileLocation(neverMatches('[{][^}]*/', 'cannot have a slash between braces')).describe(
    'A file, a folder or a glob such as /data/*.txt.gz, on a volume or at webhdfs://namenode:9870.',
  ),
  encoding: z
    .string()
    .max(40)
    .refine((label) => !!encodingNamed(label), 'must name an encoding, such as UTF-8, Windows-1252, GBK or Shift_JIS')
    .default('UTF-8')
    .describe('The encoding of files that have no byte-order mark, such as Windows-1252, GBK or Shift_JIS.'),
})

export type FilesSourceSpec = z.output<typeof files>

export const source = withRules(
  z.strictObject({
    topics: z.array(topicName).min(1).max(256).optional().describe('The topics to read.'),
    topicPattern: topicPattern
      .optional()
      .describe("Read every topic whose whole name matches this RE2 expression, but for the job's own outputs."),
    files: files.optional().describe('Read the lines of text files.'),
    start: start.prefault({}).describe('Where a job begins that has never run and finds no offsets.'),
    placement,
    prefetch,
  }),
  oneOf('exactly', ['topics', 'topicPattern', 'files']),
  {
    cel: "!has(self.files) || self.start.at == 'Earliest'",
    holds: ({ files, start }) => !files || start.at === 'Earliest',
    field: 'start.at',
    message: 'must be Earliest with source.files: a job reads every file that it has not read yet',
  },
  {
    cel: "!has(self.files) || self.placement.strategy == 'PreferConsistent'",
    holds: ({ files, placement }) => !files || placement.strategy === 'PreferConsistent',
    field: 'placement.strategy',
    message: 'must be PreferConsistent with source.files, because files are on no broker',
  },
)
