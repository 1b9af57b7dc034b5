export interface Schema {
  type?: string | string[]
  $ref?: string
  enum?: unknown[]
  pattern?: string
  default?: unknown
  items?: Schema
  properties?: Record<string, Schema>
  additionalProperties?: Schema | boolean
  definitions?: Record<string, Schema>
}

/** Follows a reference into the definitions of the whole schema. */
export const resolved = (schema: Schema, root: Schema) =>
  schema.$ref ? root.definitions![schema.$ref.split('/').at(-1)!] : schema

/** A line for each field, each of its choices and each default that is a single value. */
export function fieldsOf(root: Schema, part = root, path = ''): string[] {
  const { properties = {}, items, additionalProperties, enum: choices = [], default: usual } = resolved(part, root)
  const entries = [items, additionalProperties].filter((each) => typeof each === 'object')
  return [
    path,
    ...choices.map((choice) => `${path} may be ${choice}`),
    ...(usual === undefined || typeof usual === 'object' ? [] : [`${path} is ${usual} by default`]),
    ...Object.entries(properties).flatMap(([name, child]) => fieldsOf(root, child, `${path}.${name}`)),
    ...entries.flatMap((entry) => fieldsOf(root, entry, `${path}[]`)),
  ]
}
