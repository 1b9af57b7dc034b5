import type { LookupSpec } from '../../../api/lookups.ts'
import { Charset } from '../../files/text/charset.ts'
import { readCsv } from './csv.ts'
import { readJson, readJsonLines } from './json.ts'
import { bad, type Parsed } from './rows.ts'

/** `field` is the lookup's place in the spec, for messages. Throws BadText. */
export function readTable(bytes: Buffer, fileName: string, spec: LookupSpec, field: string): Parsed {
  const text = decode(bytes, spec.encoding ?? 'utf-8', `${field}.encoding`)
  // An empty file is refused, since every file is empty when its writer has just begun.
  if (!text.trim()) throw bad(0, 'it is empty. An empty table is [] in JSON, or a header alone in CSV')
  const format = spec.format ?? formatOf(fileName, text)
  if (format === 'Csv') return readCsv(text, spec, field)
  return (format === 'JsonLines' ? readJsonLines : readJson)(text, spec, field)
}

function formatOf(fileName: string, text: string): LookupSpec['format'] {
  const extension = /\.(\w+)(\.gz)?$/.exec(fileName.toLowerCase())?.[1] ?? ''
  if (['jsonl', 'ndjson'].includes(extension)) return 'JsonLines'
  if (['csv', 'tsv'].includes(extension)) return 'Csv'
  if (['yaml', 'yml', 'xml', 'properties'].includes(extension)) throw bad(0, 'a table must be JSON, JSON Lines or CSV')
  return extension === 'json' || /^\s*[[{]/.test(text) ? 'Json' : 'Csv'
}

/** Every line then ends in LF. */
function decode(bytes: Buffer, encoding: string, field: string): string {
  const charset = Charset.of(bytes, encoding, field)
  const body = bytes.subarray(charset.markBytes)
  const normal = (utf8: Buffer | undefined): string | undefined => utf8?.toString().replace(/\r\r?\n|\r/g, '\n')
  const text = normal(charset.toUtf8(body))
  // Each tool on the way, and each of several files that were joined, can have left a byte-order mark.
  if (text !== undefined) return text.replace(/^\uFEFF+/gm, '').replace(/\cZ\s*$/, '')
  const before = normal(charset.toUtf8(body.subarray(0, charset.fittingLines(body)))) ?? ''
  throw bad(before.split('\n').length, charset.misfit().message)
}
