// Writes the package's type declarations to dist/types.
import { readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import manifest from '../../package.json' with { type: 'json' }
import { capture, ROOT, script } from '../../test/support/commands.ts'

/** The API speaks of Buffer, and a project does not load Node's types unless something asks for them. */
const NODE_TYPES = '/// <reference types="node" />\n'

await script(async () => {
  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc')
  // The types are checked by make typecheck.
  await capture([process.execPath, tsc, '--noCheck', '--project', join(import.meta.dirname, 'tsconfig.types.json')])
  for (const { types } of [manifest.exports['.'], manifest.exports['./testing']]) {
    await writeFile(join(ROOT, types), NODE_TYPES + (await readFile(join(ROOT, types), 'utf8')))
  }
})
