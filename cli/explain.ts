import { closest, distance } from 'fastest-levenshtein'
import * as z from 'zod'
import { jsonSchema, type JsonSchema } from '../api/json-schema.ts'
import type { Path, Place, SourceDocument } from './documents.ts'
import type { Mistake } from './errors.ts'

const dotted = (path: Path): string => z.core.toDotPath(path)

/** The choice that a word is most likely a slip for. */
export function likelyMeant(word: string, choices: string[]): string | undefined {
  if (choices.length === 0) return undefined
  const [wanted, lowered] = [word.toLowerCase(), choices.map((choice) => choice.toLowerCase())]
  const nearest = closest(wanted, lowered)
  const near = distance(wanted, nearest) <= Math.max(2, wanted.length / 3)
  return near ? choices[lowered.indexOf(nearest)] : undefined
}

function schemaAt(schema: JsonSchema | undefined, [step, ...rest]: Path): JsonSchema | undefined {
  if (!schema || step === undefined) return schema
  const inner = typeof step === 'number' ? schema.items : (schema.properties?.[step] ?? schema.additionalProperties)
  return typeof inner === 'object' ? schemaAt(inner as JsonSchema, rest) : undefined
}

/** The objects that have a field of this name, for one that was indented wrongly. */
function homesOf(name: string, schema: JsonSchema, path: Path = []): Path[] {
  return Object.entries(schema.properties ?? {}).flatMap(([field, inner]) =>
    field === name ? [path] : homesOf(name, inner as JsonSchema, [...path, field]),
  )
}

interface Hint {
  text: string
  /** The field that was meant, whose absence is then no mistake of its own. */
  meant?: Path
}

function fieldHint({ path }: Place, schema: JsonSchema): Hint | undefined {
  const [parent, name] = [path.slice(0, -1), String(path.at(-1))]
  const meant = likelyMeant(name, Object.keys(schemaAt(schema, parent)?.properties ?? {}))
  if (meant) return { text: `Did you mean "${meant}"?`, meant: [...parent, meant] }
  const homes = homesOf(name, schema).map((home) => dotted([...home, name]))
  return homes.length > 0 && homes.length <= 3 ? { text: `Did you mean ${homes.join(' or ')}?` } : undefined
}

function valueHint({ path, value }: Place, schema: JsonSchema): Hint | undefined {
  const { enum: choices = [], type } = schemaAt(schema, path) ?? {}
  const meant = typeof value === 'string' ? likelyMeant(value, choices.map(String)) : undefined
  if (meant && meant !== value) return { text: `Did you mean "${meant}"?` }
  if (type === 'array' && typeof value === 'string') return { text: 'Write it as a list, in [ and ].' }
  if (value === null)
    return { text: type === 'object' ? 'It is empty: indent its fields, or write {}.' : 'It is empty.' }
  if (type === 'string' && ['number', 'boolean'].includes(typeof value))
    return { text: 'Write it as text: in quotes, or with its unit.' }
  return undefined
}

/** Gives the faults of `parseJob`, which begin with a field, their lines and what was probably meant. */
export function explain(faults: string[], document: SourceDocument): Mistake[] {
  const [schema, places] = [jsonSchema(), document.places()]
  const explained = faults.map((fault) => {
    const place = places.findLast(({ path }) => [':', '.', '['].some((next) => fault.startsWith(dotted(path) + next)))
    const exact = place && fault.startsWith(`${dotted(place.path)}:`)
    const hint = exact ? (fault.endsWith('unknown field') ? fieldHint : valueHint)(place, schema) : undefined
    return { fault, hint, line: place?.line ?? document.line }
  })
  const misspelt = explained.flatMap(({ hint }) => (hint?.meant ? `${dotted(hint.meant)}: is required` : []))
  return explained
    .filter(({ fault }) => !misspelt.includes(fault))
    .map(({ fault, hint, line }) => ({ file: document.file, line, message: hint ? `${fault}. ${hint.text}` : fault }))
    .sort((a, b) => a.line - b.line)
}
