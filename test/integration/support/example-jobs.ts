import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { parseAllDocuments } from 'yaml'
import { ROOT } from '../../support/commands.ts'

/** The spec of a job in examples/, and the documents that follow it. */
export function exampleOf(name: string) {
  const text = readFileSync(join(ROOT, 'examples', `${name}.yaml`), 'utf8')
  const [{ spec }, ...documents] = parseAllDocuments(text).map((document) => document.toJS())
  return { spec, documents: documents as object[] }
}
