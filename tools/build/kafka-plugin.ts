import { readFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import type { Plugin } from 'esbuild'

const LIBRARY = /[\\/]@platformatic[\\/]kafka[\\/]dist[\\/]/
const UTILS = /[\\/]@platformatic[\\/]kafka[\\/]dist[\\/]utils\.js$/
const OPTIONS = /[\\/]@platformatic[\\/]kafka[\\/]dist[\\/]clients[\\/]base[\\/]options\.js$/
const AJV_STATEMENTS = /^import \{ Ajv2020 \}.*$|^export const ajv = .*$|^ajv\.addKeyword\(\{$[^]*?^\}\);$/gm
const AJV_MODULE = 'platformatic-ajv'

/**
 * Keeps only those parts of @platformatic/kafka that are used. Loading all of it costs an executor tens of megabytes
 * for clients and schema validators that it never calls.
 */
export const leanKafka: Plugin = {
  name: 'lean-kafka',
  setup(build) {
    // The library does not declare that its modules are free of side effects, so esbuild would keep them all.
    build.onResolve({ filter: /^@platformatic\/kafka$/ }, ({ path }) => ({
      path: fileURLToPath(import.meta.resolve(path)),
      sideEffects: false,
    }))
    build.onResolve({ filter: /^\.\.?\/.*\.js$/ }, ({ path, importer, resolveDir }) =>
      LIBRARY.test(importer) ? { path: join(resolveDir, path), sideEffects: false } : undefined,
    )

    // This entry carries its WebAssembly inside, where the default one reads a file.
    build.onResolve({ filter: /^@platformatic\/wasm-utils$/ }, async ({ path, kind, resolveDir }) => ({
      ...(await build.resolve(`${path}/bundled`, { kind, resolveDir })),
      sideEffects: false,
    }))

    // Connection takes two constants from a module that also compiles validators. Those may go if nothing uses them.
    build.onLoad({ filter: OPTIONS }, async ({ path }) => ({
      contents: (await readFile(path, 'utf8')).replaceAll('ajv.compile(', '/* @__PURE__ */ ajv.compile('),
    }))

    // Nearly every module imports utils.js, which sets up ajv as it loads. That part moves to a module of its own.
    build.onLoad({ filter: UTILS }, async ({ path }) => {
      const source = await readFile(path, 'utf8')
      return {
        contents: `${source.replace(AJV_STATEMENTS, '')}\nexport { ajv } from '${AJV_MODULE}'`,
        pluginData: source.match(AJV_STATEMENTS)?.join('\n'),
      }
    })
    build.onResolve({ filter: new RegExp(`^${AJV_MODULE}$`) }, ({ importer, pluginData }) => ({
      path: 'ajv',
      namespace: AJV_MODULE,
      sideEffects: false,
      pluginData: { contents: pluginData as string, resolveDir: dirname(importer) },
    }))
    build.onLoad({ filter: /^/, namespace: AJV_MODULE }, ({ pluginData }) => pluginData as { contents: string })
  },
}
