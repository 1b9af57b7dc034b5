import * as z from 'zod'
import { objectName } from './names.ts'
import { oneOf, withRules } from './rules.ts'

const configMap = z.strictObject({
  name: objectName.describe("A ConfigMap in the job's namespace."),
  key: z
    .string()
    .max(253)
    .regex(/^[-._a-zA-Z0-9]+$/, 'must be letters, digits, ".", "_" and "-"')
    .describe('The key that holds the code.'),
})

const image = z.strictObject({
  name: z.string().max(512).regex(/^\S+$/, 'must be an image reference').describe("An image built on Weir's."),
  module: z
    .string()
    .max(1024)
    .regex(/^\//, 'must be an absolute path')
    .describe('The absolute path, in that image, of the module whose default export is the job.'),
})

const onChange = z.strictObject({
  state: z
    .enum(['Reset', 'Keep'])
    .default('Reset')
    .describe('Whether the new code starts without the state of the old.'),
  offsets: z
    .enum(['Keep', 'Earliest', 'Latest'])
    .default('Keep')
    .describe('Keep goes on where the old code stopped. Earliest reads the input again; Latest skips what is unread.'),
})

export const code = withRules(
  z.strictObject({
    inline: z
      .string()
      .min(1)
      .max(512 * 1024)
      .optional()
      .describe('A TypeScript module whose default export comes from defineJob. It may import weir and node:*.'),
    configMap: configMap.optional().describe('Such a module, kept in a ConfigMap. An edit to it rolls out.'),
    image: image.optional().describe('A module in an image, for code with packages of its own.'),
    version: z
      .string()
      .min(1)
      .max(128)
      .optional()
      .describe("Defaults to a hash of the code's text or image reference. Pin it to edit the code without a reset."),
    onChange: onChange.prefault({}).describe('What a new code version does to the checkpoint.'),
    params: z.record(z.string(), z.string()).optional().describe('Strings that the code reads as job.params.'),
  }),
  oneOf('at most', ['inline', 'configMap', 'image']),
)
