import { LineCounter, parseAllDocuments } from 'yaml'
import * as z from 'zod'
import { KIND, parseJob, secretNamesOf, type Job } from '../api/job.ts'
import { InvalidInput, readTextFile } from './text-file.ts'

type Entries = Map<string, Map<string, string>>

export interface JobFile {
  job: Job
  secrets: Entries
  configMaps: Entries
}

const strings = z.record(z.string(), z.string()).nullish()
const companion = z.object({ metadata: z.object({ name: z.string() }), data: strings, stringData: strings })

/** Reads a file with one StreamingJob, and the Secrets and ConfigMaps beside it. Other documents are ignored. */
export function readJobFile(path: string): JobFile {
  const documents = parseDocuments(path)
  const ofKind = (kind: string): unknown[] =>
    documents.filter((each) => (each as { kind?: unknown } | null)?.kind === kind)
  const jobs = ofKind(KIND)
  if (jobs.length !== 1)
    throw new InvalidInput(`${path}: it must hold one document of kind ${KIND}, and holds ${jobs.length}`)
  const parsed = parseJob(jobs[0])
  if (!parsed.valid) throw new InvalidInput(...parsed.faults.map((fault) => `${path}: ${fault}`))

  const secrets = entriesOf(path, 'Secret', ofKind('Secret'))
  const missing = secretNamesOf(parsed.job.spec).filter((name) => !secrets.has(name))
  if (missing.length > 0) {
    throw new InvalidInput(
      ...missing.map((name) => `${path}: the job names Secret ${name}. Add it as a further document.`),
    )
  }
  return { job: parsed.job, secrets, configMaps: entriesOf(path, 'ConfigMap', ofKind('ConfigMap')) }
}

function parseDocuments(path: string): unknown[] {
  const lineCounter = new LineCounter()
  // Without prettyErrors, which would quote the line: it can hold a password.
  const documents = parseAllDocuments(readTextFile(path), { lineCounter, prettyErrors: false, merge: true })
  const [error] = documents.flatMap(({ errors }) => errors)
  if (error)
    throw new InvalidInput(`${path}:${lineCounter.linePos(error.pos[0]).line}: not valid YAML: ${error.message}`)
  try {
    return documents.map((document) => document.toJS() as unknown)
  } catch (cause) {
    throw new InvalidInput(`${path}: not valid YAML: ${(cause as Error).message}`)
  }
}

function entriesOf(path: string, kind: 'Secret' | 'ConfigMap', documents: unknown[]): Entries {
  return new Map(
    documents.map((document) => {
      const parsed = companion.safeParse(document)
      if (!parsed.success) {
        throw new InvalidInput(
          ...parsed.error.issues.map((issue) => `${path}: ${kind}: ${issue.path.join('.')}: ${issue.message}`),
        )
      }
      const { metadata, data, stringData } = parsed.data
      const decoded = Object.entries(data ?? {}).map(([key, value]): [string, string] => {
        if (kind === 'ConfigMap') return [key, value]
        if (z.base64().safeParse(value.replace(/\s/g, '')).success)
          return [key, Buffer.from(value, 'base64').toString()]
        throw new InvalidInput(
          `${path}: Secret ${metadata.name}: data.${key} is not base64. For plain text, use stringData.`,
        )
      })
      return [metadata.name, new Map([...decoded, ...Object.entries(stringData ?? {})])]
    }),
  )
}
