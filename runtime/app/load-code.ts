import { createHash } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import * as modules from 'node:module'
import { pathToFileURL } from 'node:url'
import { ReportedError, messageOf } from '../support/errors.ts'
import { planOf } from '../topology/chain.ts'
import type { CodeSource } from './code-source.ts'
import type { Plan } from '../topology/plan.ts'
import { syntaxErrorLine } from './syntax.ts'
import type { JobContext } from '../contracts/job-api.ts'

export interface LoadedCode {
  plan: Plan
  /** The text of its main module. */
  text: string
  /** Differs whenever the code's main text or its params do. */
  fingerprint: string
  /** A message for something that the code threw, with the line in the code if the stack has one. */
  describe: (thrown: unknown) => string
}

const TEXT_URL = 'weir:job'
/** The module `weir`. In the build, `index.js` lies beside every chunk. */
const API_URL = new URL(import.meta.url.endsWith('.ts') ? '../topology/index.ts' : 'index.js', import.meta.url).href

/** Loads a job's code, once for a process. Throws a ReportedError that names the file and the line. */
export async function loadCode(source: CodeSource, context: JobContext): Promise<LoadedCode> {
  const url = 'text' in source ? TEXT_URL : pathToFileURL(source.file).href
  const place = (line?: number): string => (line ? `${source.label}:${line}` : source.label)
  let text = ''
  let script = ''
  try {
    text = 'text' in source ? source.text : await readFile(source.file, 'utf8')
    script = 'text' in source || /\.[cm]?ts$/.test(source.file) ? toJavaScript(text, url) : text
    resolveImports(url, 'text' in source || script !== text ? script : undefined)
    const plan = planOf(((await import(url)) as { default?: unknown }).default, context)
    const fingerprint = createHash('sha256')
      .update(JSON.stringify([text, context.params]))
      .digest('hex')
      .slice(0, 12)
    const describe = (thrown: unknown): string => {
      const line = lineIn(thrown, url)
      return line ? `${messageOf(thrown)} (${place(line)})` : messageOf(thrown)
    }
    return { plan, text, fingerprint, describe }
  } catch (error) {
    const line =
      lineIn(error, url) ??
      importLine(error, text) ??
      (error instanceof SyntaxError ? syntaxErrorLine(script) : undefined)
    const message = messageOf(error).replaceAll(TEXT_URL, source.label)
    throw new ReportedError('CodeInvalid', `The code cannot load. ${place(line)}: ${message}`, { cause: error })
  }
}

/** Blanks the types out, which keeps every line where it is. */
function toJavaScript(text: string, sourceUrl: string): string {
  // Node warns that this call is experimental, in a line that is not JSON and means nothing to users.
  const listeners = process.listeners('warning')
  process.removeAllListeners('warning')
  setImmediate(() => listeners.forEach((listener) => process.on('warning', listener)))
  return modules.stripTypeScriptTypes(text, { sourceUrl })
}

class UnknownImport extends Error {
  readonly specifier: string

  constructor(specifier: string) {
    super(`cannot import "${specifier}". Code in a manifest can import weir and node:*; for packages, use code.image`)
    this.specifier = specifier
  }
}

/** Makes `weir` mean this very release, wherever the code lies, and serves `script` as the job's module. */
function resolveImports(url: string, script: string | undefined): void {
  modules.registerHooks({
    resolve(specifier, context, next) {
      if (specifier === 'weir') return { url: API_URL, shortCircuit: true }
      if (specifier === url && script !== undefined) return { url, shortCircuit: true }
      if (context.parentURL === TEXT_URL && !modules.isBuiltin(specifier)) throw new UnknownImport(specifier)
      return next(specifier, context)
    },
    load: (wanted, context, next) =>
      wanted === url && script !== undefined
        ? { format: 'module', source: script, shortCircuit: true }
        : next(wanted, context),
  })
}

function lineIn(thrown: unknown, url: string): number | undefined {
  const stack = thrown instanceof Error ? String(thrown.stack) : ''
  const line = new RegExp(`${RegExp.escape(url)}:(\\d+)`).exec(stack)?.[1]
  return line ? Number(line) : undefined
}

/** An import that fails has no stack in the code, so its line is found by what it names. */
function importLine(error: unknown, text: string): number | undefined {
  const name =
    error instanceof UnknownImport ? error.specifier : /(?:package|export named) '([^']+)'/.exec(messageOf(error))?.[1]
  if (!name) return undefined
  return text.split('\n').findIndex((line) => line.includes(name)) + 1 || undefined
}
