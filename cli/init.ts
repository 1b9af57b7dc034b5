import { existsSync, mkdirSync, writeFileSync } from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { MAX_NAME_LENGTH } from '../api/job.ts'
import { messageOf } from '../runtime/support/errors.ts'
import { parseBrokers } from './brokers-flag.ts'
import { InvalidInput, plain } from './errors.ts'
import { projectFiles } from './project-files.ts'

export interface InitFlags {
  brokers: string
  package?: string
}

/** One folder up, from cli/ in the source and from dist/ in the package. */
const THIS_PACKAGE = dirname(import.meta.dirname)

function jobNameOf(folder: string): string {
  const letters = basename(resolve(folder)).normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase()
  return (letters.match(/[a-z0-9]+/g) ?? ['job']).join('-').slice(0, MAX_NAME_LENGTH).replace(/-$/, '')
}

function sourceOf(given: string = THIS_PACKAGE): string {
  if (existsSync(given)) return `file:${resolve(given)}`
  if (/^(git\+\w+|git|https?):\/\//.test(given)) return given
  throw new InvalidInput({ file: '--package', message: 'must be a git URL, or a tarball or folder that exists' })
}

const forShell = (text: string): string => (/^[\w./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`)

/** `weir init`. */
export function init(folder: string, flags: InitFlags): void {
  const name = jobNameOf(folder)
  const files = projectFiles({ name, brokers: parseBrokers(flags.brokers), weir: sourceOf(flags.package) })
  if (existsSync(join(folder, '.gitignore'))) delete files['.gitignore']
  const taken = Object.keys(files)
    .map((file) => join(folder, file))
    .filter((file) => existsSync(file))
  if (taken.length > 0) {
    throw new InvalidInput(...taken.map((file) => ({ file, message: 'exists already, so nothing was written' })))
  }
  try {
    mkdirSync(folder, { recursive: true })
    for (const [file, text] of Object.entries(files)) writeFileSync(join(folder, file), text, { flag: 'wx' })
  } catch (error) {
    throw new InvalidInput({ file: folder, message: `cannot write there: ${messageOf(error)}` })
  }
  const steps = [
    ...(resolve(folder) === process.cwd() ? [] : [`cd ${plain(forShell(folder))}`]),
    'npm install',
    'npm test             # types, the manifest and job.test.ts',
    'npm start            # run it here; first set brokers and topics in job.yaml',
    'kubectl apply -k .   # run it on a cluster',
  ]
  console.log(`Wrote the job ${name}: ${Object.keys(files).join(', ')}. Next:\n\n  ${steps.join('\n  ')}`)
}
