import { spawnSync } from 'node:child_process'

/**
 * The line of a module's syntax error. The error that `import` throws does not carry it, but Node prints it when it
 * only checks the module, which runs none of it.
 */
export function syntaxErrorLine(script: string): number | undefined {
  const check = spawnSync(process.execPath, ['--check', '--input-type=module'], { input: script, timeout: 10_000 })
  const line = /^\[stdin\]:(\d+)/.exec(String(check.stderr))?.[1]
  return line ? Number(line) : undefined
}
