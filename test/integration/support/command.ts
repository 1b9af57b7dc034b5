import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, mkdtempSync, writeFileSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import type { TestContext } from 'vitest'
import { stringify } from 'yaml'
import { COMPILE_CACHE, WEIR } from './weir.ts'

/** A folder with these files, which ends with the test. An object is written as YAML. */
export function folderWith(onTestFinished: TestContext['onTestFinished'], files: Record<string, string | object> = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'weir cli-'))
  onTestFinished(() => rm(folder, { recursive: true }))
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), typeof content === 'string' ? content : stringify(content))
  }
  return folder
}

/** Runs the built command to its end. */
export async function weirCommand(args: string[], { cwd = '.', env = {}, input = '' } = {}) {
  const child = spawn(process.execPath, [WEIR, ...args], { cwd, env: { ...process.env, ...COMPILE_CACHE, ...env } })
  const result = { code: -1, stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr'] as const)
    child[name].setEncoding('utf8').on('data', (text) => (result[name] += text))
  child.stdin.end(input)
  ;[result.code] = await once(child, 'close')
  return result
}
