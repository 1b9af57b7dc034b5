import { join } from 'node:path'
import { cached } from './cache.ts'
import { capture, onPath } from './commands.ts'

export const hasMicromamba = (): boolean => onPath('micromamba')

/**
 * Fetches one package from conda-forge, and returns the folder of its programs. By default its dependencies are left
 * out, which suits programs that need only the C library, as those written in Go do.
 */
export async function condaPrograms(name: string, version: string, { dependencies = false } = {}): Promise<string> {
  const folder = await cached(`${name}-${version}`, ['conda-forge'], (draft) =>
    capture([
      'micromamba',
      'create',
      '--yes',
      '--quiet',
      ...(dependencies ? [] : ['--no-deps']),
      '--override-channels',
      '--channel=conda-forge',
      `--prefix=${join(draft, 'package')}`,
      `${name}==${version}`,
    ]),
  )
  return join(folder, 'package/bin')
}
