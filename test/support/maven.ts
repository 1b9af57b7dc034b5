import { readFile } from 'node:fs/promises'
import { basename, join } from 'node:path'
import { cached } from './cache.ts'
import { capture, ROOT } from './commands.ts'
import { requirePrograms } from './debian.ts'

const COPY_DEPENDENCIES = 'org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies'

/** Returns a class path with the jars that the pom.xml in a folder of the clone depends on. */
export async function mavenClassPath(project: string): Promise<string> {
  const pom = join(ROOT, project, 'pom.xml')
  await requirePrograms('java')
  const jars = await cached(basename(project), [await readFile(pom, 'utf8')], async (folder) => {
    await requirePrograms('mvn')
    await capture([
      'mvn',
      '-B',
      '-q',
      '-f',
      pom,
      COPY_DEPENDENCIES,
      '-DincludeScope=runtime',
      `-DoutputDirectory=${folder}`,
    ])
  })
  return join(jars, '*')
}
