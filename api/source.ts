import { RE2JS } from 're2js'
import * as z from 'zod'
import { topicName } from './names.ts'
import { placeDetails, withPlaceRules } from './place.ts'
import { placement, prefetch } from './reading.ts'
import { oneOf, withRules } from './rules.ts'

function compiles(pattern: string): boolean {
  try {
    RE2JS.compile(pattern)
    return true
  } catch {
    return false
  }
}

const topicPattern = withRules(z.string().min(1).max(512), {
  // Evaluating a pattern that does not compile is an error, which fails the rule.
  cel: "''.matches(self) == ''.matches(self)",
  holds: compiles,
  message: 'must be a regular expression in RE2 syntax',
})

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

export const source = withRules(
  z.strictObject({
    topics: z.array(topicName).min(1).max(256).optional().describe('The topics to read.'),
    topicPattern: topicPattern
      .optional()
      .describe("Read every topic whose whole name matches this RE2 expression, but for the job's own outputs."),
    start: start.prefault({}).describe('Where a job begins that has never run and finds no offsets.'),
    placement,
    prefetch,
  }),
  oneOf('exactly', ['topics', 'topicPattern']),
)
