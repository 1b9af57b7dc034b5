import { resourceSchema, type Schema } from './crd.ts'
import { MAX_NAME_LENGTH } from './job.ts'

const INTRODUCTION = `# StreamingJob reference

Every field of a StreamingJob. \`kubectl explain streamingjob.spec\` shows the same descriptions. This page is generated
from the schema in \`api/\` by \`node api/generate.ts\`.

A job's name has at most ${MAX_NAME_LENGTH} characters. Durations are written as \`500ms\`, \`30s\` or \`1h30m\`. A field marked
required is required only where its parent is set. [The operator](operator.md) explains the conditions.`

/** Fields that Kubernetes documents, and whose insides would fill the page. */
const FOLDED = new Set(['pod.affinity'])

function typeOf(schema: Schema): string {
  if (schema.enum) return schema.enum.map((value) => `\`${value}\``).join(', ')
  if (schema.items) return `list of ${typeOf(schema.items)}`
  if (schema.additionalProperties) return `map to ${typeOf(schema.additionalProperties)}`
  return schema.type ?? 'quantity'
}

function defaultOf(schema: Schema, required: boolean): string {
  if (required) return 'required'
  if (schema.default === undefined || schema.properties) return ''
  return `\`${typeof schema.default === 'string' ? schema.default : JSON.stringify(schema.default)}\``
}

function meaningOf(schema: Schema): string {
  const rules = (schema.items ?? schema)['x-kubernetes-validations'] ?? []
  const sentences = rules.map(({ message, fieldPath }) =>
    fieldPath ? `\`${fieldPath.slice(1)}\`: ${message}.` : `${message.charAt(0).toUpperCase()}${message.slice(1)}.`,
  )
  const meaning = [schema.description, ...sentences].join(' ')
  return meaning.replace(/[<>|*_$\\]/g, '\\$&')
}

function rowsOf(path: string, schema: Schema, required: boolean): string[] {
  const row = `| \`${path}\` | ${typeOf(schema)} | ${defaultOf(schema, required)} | ${meaningOf(schema)} |`
  if (FOLDED.has(path)) return [row]
  return [row, ...(schema.items ? rowsBelow(`${path}[].`, schema.items) : rowsBelow(`${path}.`, schema))]
}

function rowsBelow(prefix: string, { properties = {}, required = [] }: Schema): string[] {
  return Object.entries(properties).flatMap(([name, field]) => rowsOf(prefix + name, field, required.includes(name)))
}

function section(title: string, rows: string[], introduction = ''): string {
  const table = ['| Field | Type | Default | Meaning |', '| --- | --- | --- | --- |', ...rows].join('\n')
  return `## ${title}\n\n${introduction}\n\n${table}`
}

/** The reference page, as Markdown: one table for each part of the spec, and one for the status. */
export function referencePage(): string {
  const { spec = {}, status = {} } = resourceSchema().properties ?? {}
  const fields = Object.entries(spec.properties ?? {})
  const rows = ([name, field]: [string, Schema]) => rowsOf(name, field, spec.required?.includes(name) ?? false)
  return [
    INTRODUCTION,
    section('spec', fields.filter(([, field]) => !field.properties).flatMap(rows), meaningOf(spec)),
    ...fields.filter(([, field]) => field.properties).map((entry) => section(`spec.${entry[0]}`, rows(entry))),
    section('status', rowsBelow('', status), meaningOf(status)),
  ].join('\n\n')
}
