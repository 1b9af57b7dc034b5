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
    params: z.record(z.string(), z.string()).optional().describe('Strings that the code reads as job.params.'),
  }),
  oneOf('at most', ['inline', 'configMap', 'image']),
)
