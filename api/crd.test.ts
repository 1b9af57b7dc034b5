import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { resourceSchema, type Schema } from './crd.ts'
import { generatedFiles } from './generate.ts'

function fieldsOf(path: string, schema: Schema): [string, Schema][] {
  const inner = schema.items ?? (schema.additionalProperties || schema)
  return Object.entries(inner.properties ?? {}).flatMap(([name, field]) => [
    [`${path}.${name}`, field],
    ...fieldsOf(`${path}.${name}`, field),
  ])
}

test('the CRD and the reference page are current; if not, run node api/generate.ts', async () => {
  const stale = [...(await generatedFiles())].filter(([path, text]) => readFileSync(path, 'utf8') !== text)
  expect(stale.map(([path]) => path)).toEqual([])
})

test('kubectl explain has a description of every field', () => {
  const fields = fieldsOf('', resourceSchema()).filter(([path]) => !path.startsWith('.metadata'))
  expect(fields.map(([path]) => path)).toContain('.spec.pod.env.valueFrom.secretKeyRef.key')
  expect(fields.filter(([, field]) => !field.description).map(([path]) => path)).toEqual([])
})
