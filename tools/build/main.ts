import { mkdir, readdir, rename, rm, stat, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { jsonSchema } from '../../api/json-schema.ts'
import { ROOT, script } from '../../test/support/commands.ts'
import { bundle } from './bundle.ts'

const DIST = join(ROOT, 'dist')

/** A process from an earlier build may yet import one of its chunks, so they stay for a while. */
const OLD_CHUNK_LIFE_MS = 10 * 60_000

const isChunk = (name: string): boolean => /^chunk-\w+\.js$/.test(name)

await script(async () => {
  const files = (await bundle()).set('streamingjob.schema.json', JSON.stringify(jsonSchema(), null, 2))
  await mkdir(DIST, { recursive: true })
  // Chunks first, and each file by a rename: whoever starts meanwhile finds a whole program.
  for (const [name, text] of [...files].sort(([a], [b]) => Number(isChunk(b)) - Number(isChunk(a)))) {
    const draft = join(DIST, `.${name}.${process.pid}`)
    await writeFile(draft, text, { mode: text.startsWith('#!') ? 0o755 : 0o644 })
    await rename(draft, join(DIST, name))
  }
  for (const name of (await readdir(DIST)).filter(isChunk)) {
    const { mtimeMs } = await stat(join(DIST, name))
    if (Date.now() - mtimeMs > OLD_CHUNK_LIFE_MS) await rm(join(DIST, name), { force: true })
  }
})
