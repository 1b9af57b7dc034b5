import * as z from 'zod'
import { fileLocation, neverMatches } from './file-location.ts'
import { matching, printable } from './offset-stores.ts'
import { oneOf, withRules } from './rules.ts'

const fileName = withRules(
  z.string().min(1).max(512),
  printable,
  matching(
    '^([^{}]|[{](topic|partition|offset|time|date|hour)[}])+$',
    'can have only {topic}, {partition}, {offset}, {time}, {date} and {hour} in braces',
  ),
  matching('[{](offset|time)[}]', 'must hold {offset} or {time}, so that each batch has names of its own'),
  neverMatches(
    '(^|/)([./]|$)|[\\\\:]',
    'must be a path below the prefix: no part may be empty or begin with a dot, and none may hold a colon or backslash',
  ),
)

const fields = z.strictObject({
  prefix: fileLocation().describe(
    'Each batch is a folder <prefix>-<time>.<suffix>, on a volume that all executors share or at webhdfs://namenode:9870.',
  ),
  suffix: withRules(
    z.string().min(1).max(64),
    matching('^[a-zA-Z0-9_-][a-zA-Z0-9._-]*$', 'must be like txt or json, with no dot in front'),
  )
    .optional()
    .describe("The end of each batch folder's name."),
  fileName: fileName
    .optional()
    .describe('Name files below the prefix by this template instead, such as {topic}/{date}/{partition}-{offset}.gz.'),
})

export type FilesSinkSpec = z.output<typeof fields>

export const filesSink = withRules(fields, oneOf('at most', ['suffix', 'fileName']), {
  cel: "has(self.fileName) || !self.prefix.matches('(^|/)[.]{0,2}$')",
  holds: ({ prefix, fileName }) => fileName !== undefined || !/(^|\/)[.]{0,2}$/.test(prefix),
  field: 'prefix',
  message: "must end in the start of the batch folders' names, such as /archive/orders, unless fileName is set",
})
