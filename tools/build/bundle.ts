import { basename, join } from 'node:path'
import { build, type Plugin } from 'esbuild'
import { ROOT } from '../../test/support/commands.ts'
import { leanKafka } from './kafka-plugin.ts'
import { kubeconfigOnly } from './kubeconfig-plugin.ts'

/** These share chunks, so that a job's code and the executor that runs it see one copy of the job API. */
const RUNTIME = {
  weir: 'cli/launcher.ts',
  executor: 'runtime/main.ts',
  heartbeat: 'runtime/app/heartbeat/main.ts',
  index: 'runtime/topology/index.ts',
}

/** Bundled apart, because a shared chunk would make executors load what only the operator uses. */
const OPERATOR = { operator: 'operator/main.ts' }

/** What cli/main.ts loads for commands other than run. Bundled apart too, or they would cut its code into more files. */
const COMMANDS = {
  'weir-init': 'cli/init.ts',
  'weir-offsets': 'cli/offsets.ts',
  'weir-schema': 'api/json-schema.ts',
  'weir-status': 'cli/status.ts',
  'weir-validate': 'cli/validate.ts',
}

/** Joins them for the same reason. */
const TESTING = { testing: 'runtime/testing/index.ts' }

const commandsApart: Plugin = {
  name: 'commands-apart',
  setup(plugin) {
    plugin.onResolve({ filter: /\.ts$/ }, ({ path, importer, resolveDir }) => {
      if (importer !== join(ROOT, 'cli/main.ts')) return undefined
      const [name] = Object.entries(COMMANDS).find(([, file]) => join(ROOT, file) === join(resolveDir, path)) ?? []
      return name ? { path: `./${name}.js`, external: true } : undefined
    })
  },
}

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
    plugins: [leanKafka, kubeconfigOnly, commandsApart],
  })
  return new Map(outputFiles.map((file) => [basename(file.path), file.text]))
}

/** Every file of the package and of the image. */
export async function bundle(): Promise<Map<string, string>> {
  return new Map(
    (await Promise.all([RUNTIME, { ...COMMANDS, ...TESTING }, OPERATOR].map(bundleEntries))).flatMap((part) => [
      ...part,
    ]),
  )
}
