import type { Output } from '../../record/outputs.ts'

type Record = Output['record']

/** Bytes as a string with one character for each, which suits a Map and keeps keys that are not text. */
export type ByteString = string

const FIELDS: { [name: string]: ((record: Record) => ByteString) | undefined } = {
  '{key}': ({ keySource, keyStart, keyLength }) => {
    if (keyLength < 0) throw new Error('it has no key, which sink.redis.key needs. Give it one with keyBy()')
    return keySource.toString('latin1', keyStart, keyStart + keyLength)
  },
  '{topic}': ({ topic }) => Buffer.from(topic).toString('latin1'),
  '{partition}': ({ partition }) => String(partition),
  '{offset}': ({ offset }) => String(offset),
}

/** Fills in a template once: braces in a record's key stay as they are. */
export function keyTemplate(template: string): (record: Record) => ByteString {
  const parts = template
    .split(/(\{\w+\})/)
    .filter(Boolean)
    .map((part) => {
      const literal = Buffer.from(part).toString('latin1')
      return FIELDS[part.startsWith('{') ? part : ''] ?? (() => literal)
    })
  return (record) => parts.reduce((key, part) => key + part(record), '')
}
