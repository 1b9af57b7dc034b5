import * as z from 'zod'
import { API_VERSION, KIND, MAX_NAME_LENGTH } from './job.ts'
import { objectName } from './names.ts'
import { spec } from './spec.ts'

export type JsonSchema = z.core.JSONSchema.JSONSchema

/** The schema of a manifest, for editors. Unlike the CRD's it refuses unknown fields; it lacks the rules across fields. */
export function jsonSchema(): JsonSchema {
  const manifest = z.strictObject({
    apiVersion: z.literal(API_VERSION),
    kind: z.literal(KIND),
    metadata: z.looseObject({ name: objectName.max(MAX_NAME_LENGTH), namespace: objectName.optional() }),
    spec: spec.describe('What the job reads, does and writes.'),
    status: z.unknown().optional().describe('Only the operator writes it.'),
  })
  return z.toJSONSchema(manifest.meta({ title: KIND }), {
    io: 'input',
    target: 'draft-7',
    override: ({ jsonSchema }) => {
      for (const keyword of Object.keys(jsonSchema)) {
        if (keyword.startsWith('x-kubernetes-')) Reflect.deleteProperty(jsonSchema, keyword)
      }
    },
  })
}
