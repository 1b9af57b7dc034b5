import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import { EXIT, runExecutor, type RunOptions } from '../runtime/executor/run.ts'
import { codeSourceOf, type CodeSource } from '../runtime/pipeline/code-source.ts'
import { readJobFile, type JobFile } from './job-file.ts'
import { InvalidInput } from './text-file.ts'

export interface RunFlags {
  code?: string
  port?: number
}

/** `weir run`. Gives the exit code. */
export async function run(path: string, flags: RunFlags): Promise<number> {
  let options: RunOptions
  try {
    const file = readJobFile(path)
    options = {
      job: file.job,
      code: chooseCode(path, file, flags),
      secrets: { documents: file.secrets },
      deployedAt: performance.timeOrigin,
      port: flags.port,
    }
  } catch (error) {
    if (!(error instanceof InvalidInput)) throw error
    for (const line of error.lines) console.error(line)
    return EXIT.invalid
  }
  return runExecutor(options)
}

function chooseCode(path: string, { job, configMaps }: JobFile, flags: RunFlags): CodeSource | undefined {
  if (flags.code !== undefined) {
    if (!existsSync(flags.code)) throw new InvalidInput(`${flags.code}: no such file`)
    return { label: flags.code, file: resolve(flags.code) }
  }
  const image = job.spec.code?.image
  if (image && !existsSync(image.module)) {
    throw new InvalidInput(`${path}: spec.code.image: weir run does not open images. Name the module with --code.`)
  }
  return codeSourceOf(job.spec, (name, key) => {
    const text = configMaps.get(name)?.get(key)
    if (text !== undefined) return text
    throw new InvalidInput(
      `${path}: spec.code.configMap: no ConfigMap ${name} with the key ${key} is among the file's documents.`,
    )
  })
}
