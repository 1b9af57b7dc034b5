import { existsSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { codeSourceOf, type CodeSource } from '../runtime/app/code-source.ts'
import { InvalidInput } from './errors.ts'
import type { JobFile } from './job-file.ts'
import { readTextFile } from './text-file.ts'

/** The job's code is in an image or in the cluster, and not on this machine. */
export class CodeElsewhere extends InvalidInput {}

/**
 * Finds a job's code: the file of `--code`, the manifest's text, a ConfigMap among its documents, or else the file
 * beside the manifest that the ConfigMap's key names, from which Kustomize would make that ConfigMap.
 */
export function chooseCode({ job, document, configMaps }: JobFile, codeFile?: string): CodeSource | undefined {
  if (codeFile !== undefined) {
    if (!existsSync(codeFile)) throw new InvalidInput({ file: codeFile, message: 'no such file' })
    return { label: codeFile, file: resolve(codeFile) }
  }
  const elsewhere = (field: string, message: string): CodeElsewhere => {
    const line = document.placeOf('spec', 'code', field)?.line
    return new CodeElsewhere({ file: document.file, line, message: `spec.code.${field}: ${message}` })
  }
  const { image, configMap } = job.spec.code ?? {}
  if (image && !existsSync(image.module))
    throw elsewhere('image', 'images are not opened. Name the module with --code.')
  if (configMap && !configMaps.has(configMap.name)) {
    const beside = join(dirname(document.file), configMap.key)
    if (existsSync(beside)) return { label: beside, text: readTextFile(beside) }
    throw elsewhere('configMap', `there is no ConfigMap ${configMap.name} in this file, and no file ${beside}.`)
  }
  return codeSourceOf(job.spec, (name, key) => {
    const text = configMaps.get(name)?.get(key)
    if (text !== undefined) return text
    throw new InvalidInput(...elsewhere('configMap', `ConfigMap ${name} has no key ${key}.`).mistakes)
  })
}
