import * as z from 'zod'
import { API_GROUP, API_VERSION, KIND, MAX_NAME_LENGTH } from './job.ts'
import type { CelRule } from './rules.ts'
import { spec } from './spec.ts'
import { status } from './status.ts'

/** The part of JSON Schema that Weir uses. */
export interface Schema {
  type?: string
  description?: string
  default?: unknown
  enum?: string[]
  required?: string[]
  properties?: Record<string, Schema>
  additionalProperties?: Schema | false
  propertyNames?: Schema
  items?: Schema
  anyOf?: Schema[]
  pattern?: string
  minimum?: number
  maximum?: number
  maxLength?: number
  'x-kubernetes-int-or-string'?: true
  'x-kubernetes-validations'?: CelRule[]
}

/** Rewrites what zod gives as a structural schema, the dialect that the API server accepts. */
function structural(source: Schema): Schema {
  const { properties, additionalProperties, items, anyOf, ...schema } = source
  const result: Schema = schema
  delete result.propertyNames
  if (result.minimum === Number.MIN_SAFE_INTEGER) delete result.minimum
  if (result.maximum === Number.MAX_SAFE_INTEGER) delete result.maximum
  if (anyOf) Object.assign(result, intOrString(anyOf))
  if (items) result.items = structural(items)
  if (additionalProperties) result.additionalProperties = structural(additionalProperties)
  // The API server drops an empty list of properties, and Helm then takes the difference for a conflict.
  if (properties && Object.keys(properties).length > 0) {
    const fields = Object.entries(properties).map(([name, field]) => [name, structural(field)] as const)
    result.properties = Object.fromEntries(fields)
    // The API server checks an object's default against its rules before it fills in the fields' own defaults.
    const defaults = fields.filter(([, field]) => 'default' in field).map(([name, field]) => [name, field.default])
    if (result.default) result.default = { ...Object.fromEntries(defaults), ...result.default }
  }
  return result
}

function intOrString(choices: Schema[]): Schema {
  const [number, text] = choices
  if (choices.length !== 2 || number?.type !== 'integer' || text?.type !== 'string') {
    throw new Error('The only union that a CRD can hold is of an integer and a string.')
  }
  const result = structural({ ...number, ...text, 'x-kubernetes-int-or-string': true })
  delete result.type
  return result
}

/** The schema of a whole StreamingJob. */
export function resourceSchema(): Schema {
  const resource = z.object({
    apiVersion: z.string().optional().describe(`Always ${API_VERSION}.`),
    kind: z.string().optional().describe(`Always ${KIND}.`),
    metadata: z.object({ name: z.string().max(MAX_NAME_LENGTH).optional() }).optional(),
    spec: spec.describe('What the job reads, does and writes.'),
    status: status.prefault({}).describe('How the job is doing. Only the operator writes it.'),
  })
  const described = resource.describe('A job that reads Kafka, transforms each record and writes the results.')
  const schema = z.toJSONSchema(described, { io: 'input' })
  delete schema.$schema
  return structural(schema as Schema)
}

const READY = '.status.conditions[?(@.type=="Ready")]'

const COLUMNS = [
  { name: 'Ready', type: 'string', jsonPath: `${READY}.status` },
  { name: 'Replicas', type: 'integer', jsonPath: '.status.readyReplicas' },
  { name: 'Lag', type: 'integer', jsonPath: '.status.lag' },
  { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' },
  { name: 'Reason', type: 'string', jsonPath: `${READY}.reason`, priority: 1 },
  { name: 'Message', type: 'string', jsonPath: `${READY}.message` },
]

export function customResourceDefinition(): object {
  const scale = {
    specReplicasPath: '.spec.replicas',
    statusReplicasPath: '.status.replicas',
    labelSelectorPath: '.status.selector',
  }
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `streamingjobs.${API_GROUP}` },
    spec: {
      group: API_GROUP,
      scope: 'Namespaced',
      names: { kind: KIND, plural: 'streamingjobs', singular: 'streamingjob', shortNames: ['sj'] },
      versions: [
        {
          name: 'v1',
          served: true,
          storage: true,
          subresources: { status: {}, scale },
          additionalPrinterColumns: COLUMNS,
          schema: { openAPIV3Schema: resourceSchema() },
        },
      ],
    },
  }
}
