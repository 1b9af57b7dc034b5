// Writes the files that follow from the schema. Run it after each change to api/: node api/generate.ts
import { mkdir, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { format } from 'prettier'
import { stringify } from 'yaml'
import { customResourceDefinition } from './crd.ts'
import { referencePage } from './reference.ts'

/** What each generated file should hold, by its absolute path. */
export async function generatedFiles(): Promise<Map<string, string>> {
  const inProject = (path: string) => join(import.meta.dirname, '..', path)
  // Kubernetes reads YAML 1.1, where more words than true and false need quotes.
  const yaml = stringify(customResourceDefinition(), { aliasDuplicateObjects: false, lineWidth: 0, version: '1.1' })
  const crd = `# Generated from api/ by "node api/generate.ts". Do not edit.\n${yaml}`
  return new Map([
    [inProject('crds/streamingjobs.yaml'), crd],
    [inProject('charts/weir/files/crd.yaml'), crd],
    [inProject('docs/reference.md'), await format(referencePage(), { parser: 'markdown', printWidth: 120 })],
  ])
}

if (import.meta.main) {
  for (const [path, text] of await generatedFiles()) {
    await mkdir(dirname(path), { recursive: true })
    await writeFile(path, text)
  }
}
