import { basename } from 'node:path'
import { build } from 'esbuild'
import { ROOT } from '../../test/support/commands.ts'
import { leanKafka } from './kafka-plugin.ts'

/** These share chunks, so that a job's code and the executor that runs it see one copy of the job API. */
const RUNTIME = {
  weir: 'cli/main.ts',
  executor: 'runtime/main.ts',
  sentinel: 'runtime/sentinel/main.ts',
  index: 'runtime/pipeline/index.ts',
}

/** Bundled apart, because a shared chunk would make executors load what only the operator uses. */
const OPERATOR = { operator: 'operator/main.ts' }

/** CommonJS packages call require() for Node's own modules, and an ES module has none. */
const REQUIRE = `import { createRequire as requireFor } from 'node:module'; const require = requireFor(import.meta.url);`

/** Bundles entry points, and returns the text of each file by its name. */
export async function bundleEntries(entryPoints: Record<string, string>): Promise<Map<string, string>> {
  const { outputFiles } = await build({
    absWorkingDir: ROOT,
    entryPoints,
    outdir: 'dist',
    write: false,
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    target: 'node24',
    chunkNames: 'chunk-[hash]',
    external: ['@node-rs/crc32'],
    banner: { js: REQUIRE },
    plugins: [leanKafka],
  })
  return new Map(outputFiles.map((file) => [basename(file.path), file.text]))
}

/** Every file of the package and of the image. */
export async function bundle(): Promise<Map<string, string>> {
  const files = new Map((await Promise.all([RUNTIME, OPERATOR].map(bundleEntries))).flatMap((part) => [...part]))
  const cli = files.get('weir.js') ?? ''
  return files.set('weir.js', cli.startsWith('#!') ? cli : `#!/usr/bin/env node\n${cli}`)
}
