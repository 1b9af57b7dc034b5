import { readFile } from 'node:fs/promises'
import { basename, join } from 'node:path'
import { cached } from './cache.ts'
import { capture, onPath, ROOT } from './commands.ts'

/** Builds a Go program at the version that tools/<module>/go.mod pins, and returns the folder that holds it. */
export async function goProgram(module: string, importPath: string, linkerFlags: string[] = []): Promise<string> {
  const cwd = join(ROOT, 'tools', module)
  // Without debug data the build takes far less time and disk.
  const flags = [
    '-mod=readonly',
    '-buildvcs=false',
    '-gcflags=all=-dwarf=false',
    `-ldflags=${['-s', '-w', ...linkerFlags].join(' ')}`,
  ]
  const name = basename(importPath)
  return cached(name, [await readFile(join(cwd, 'go.mod'), 'utf8'), importPath, ...flags], async (folder) => {
    if (!onPath('go'))
      throw new Error(`Install Go 1.26 or later, to build ${name}. docs/contributing.md gives other ways to get it.`)
    await capture(['go', 'build', ...flags, '-o', join(folder, name), importPath], {
      cwd,
      env: { ...process.env, CGO_ENABLED: '0' },
    })
  })
}
