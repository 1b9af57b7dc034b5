import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { parseAllDocuments } from 'yaml'
import { ROOT } from '../../support/commands.ts'

/** The spec of a job in examples/, and the documents that follow it. `root` is a checkout or a release. */
export function exampleOf(name: string, root = ROOT) {
  const text = readFileSync(join(root, 'examples', `${name}.yaml`), 'utf8')
  const [{ spec }, ...documents] = parseAllDocuments(text).map((document) => document.toJS())
  return { spec, documents: documents as object[] }
}
