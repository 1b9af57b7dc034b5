import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { parse } from 'yaml'
import * as z from 'zod'
import { jsonSchema } from './json-schema.ts'

const JOB = readFileSync(new URL('../examples/order-totals.yaml', import.meta.url), 'utf8')
const accepts = (text: string) => z.fromJSONSchema(jsonSchema()).safeParse(parse(text)).success

test('the JSON Schema takes a job without its defaults, and refuses unknown fields and values', () => {
  expect(accepts(JOB)).toBe(true)
  expect(accepts(JOB.replace('spec:', 'spec:\n  replica: 2'))).toBe(false)
  expect(accepts(JOB.replace('spec:', 'spec:\n  delivery: Twice'))).toBe(false)
})

test('it has the descriptions and defaults that an editor shows, and no keyword of Kubernetes', () => {
  expect(jsonSchema()).toHaveProperty(
    'properties.spec.properties.replicas',
    expect.objectContaining({ default: 1, description: expect.any(String) }),
  )
  expect(JSON.stringify(jsonSchema())).not.toContain('x-kubernetes')
})
