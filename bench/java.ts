import { glob, readFile } from 'node:fs/promises'
import { delimiter, join } from 'node:path'
import { cached } from '../test/support/cache.ts'
import { capture } from '../test/support/commands.ts'
import { requirePrograms } from '../test/support/debian.ts'

/** Compiles java/ and any further folders of bench/ against some jars, and returns the class path of it all. */
export async function compileJava(jars: string, ...folders: string[]): Promise<string> {
  await requirePrograms('javac')
  const patterns = ['java', ...folders].map((folder) => `${folder}/*.java`)
  const names = await Array.fromAsync(glob(patterns, { cwd: import.meta.dirname }))
  const sources = names.sort().map((name) => join(import.meta.dirname, name))
  const texts = await Promise.all(sources.map((source) => readFile(source, 'utf8')))
  const classes = await cached('bench-classes', [jars, ...texts], (folder) =>
    capture(['javac', '--release', '17', '-proc:none', '-cp', jars, '-d', folder, ...sources]),
  )
  return classes + delimiter + jars
}
