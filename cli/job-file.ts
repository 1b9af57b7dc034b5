import * as z from 'zod'
import { KIND, parseJob, secretNamesOf, type Job } from '../api/job.ts'
import { readDocuments, type SourceDocument } from './documents.ts'
import { InvalidInput } from './errors.ts'
import { explain, likelyMeant } from './explain.ts'

type Entries = Map<string, Map<string, string>>

export interface JobFile {
  job: Job
  /** The document that the job came from. */
  document: SourceDocument
  documents: SourceDocument[]
  secrets: Entries
  configMaps: Entries
}

const strings = z.record(z.string(), z.string()).nullish()
const companion = z.object({ metadata: z.object({ name: z.string() }), data: strings, stringData: strings })

/** The documents of kind StreamingJob: at least one. */
export function jobsAmong(file: string, documents: SourceDocument[]): [SourceDocument, ...SourceDocument[]] {
  const [first, ...others] = documents.filter(({ kind }) => kind === KIND)
  const slip = documents.find(({ kind }) => kind !== KIND && typeof kind === 'string' && likelyMeant(kind, [KIND]))
  if (slip)
    throw new InvalidInput({
      file,
      line: slip.placeOf('kind')?.line,
      message: `kind: unknown. Did you mean "${KIND}"?`,
    })
  if (!first) throw new InvalidInput({ file, message: `it holds no document of kind ${KIND}` })
  return [first, ...others]
}

/** One job of a file, checked, with the Secrets and ConfigMaps beside it. Other documents are ignored. */
export function jobIn(document: SourceDocument, documents: SourceDocument[]): JobFile {
  const parsed = parseJob(document.value)
  if (!parsed.valid) throw new InvalidInput(...explain(parsed.faults, document))
  const entries = (kind: string): Entries => new Map(documents.filter((each) => each.kind === kind).map(entriesOf))
  return { job: parsed.job, document, documents, secrets: entries('Secret'), configMaps: entries('ConfigMap') }
}

export const namespaceIn = ({ value }: SourceDocument): string | undefined =>
  (value as { metadata: { namespace?: string } }).metadata.namespace

/** Reads a file with one job. `namespace` is that of the command line, which must agree with the manifest's. */
export function readOneJob(file: string, namespace?: string): JobFile {
  const documents = readDocuments(file)
  const [document, second] = jobsAmong(file, documents)
  if (second) throw new InvalidInput({ file, line: second.line, message: `a second ${KIND}; this command takes one` })
  const read = jobIn(document, documents)
  if (namespace === undefined) return read
  const written = namespaceIn(document) ?? namespace
  if (written !== namespace) {
    const line = document.placeOf('metadata', 'namespace')?.line
    throw new InvalidInput({ file, line, message: `the namespace is ${written}, but --namespace says ${namespace}` })
  }
  read.job.metadata.namespace = namespace
  return read
}

/** As `readOneJob`, for commands that connect, and so need every Secret that the job names. */
export function readJobFile(file: string, namespace?: string): JobFile {
  const read = readOneJob(file, namespace)
  const missing = secretNamesOf(read.job.spec).filter((name) => !read.secrets.has(name))
  if (missing.length === 0) return read
  throw new InvalidInput(
    ...missing.map((name) => ({ file, message: `the job names Secret ${name}. Add it as a further document.` })),
  )
}

function entriesOf(document: SourceDocument): [string, Map<string, string>] {
  const { file, kind, line } = document
  const parsed = companion.safeParse(document.value)
  if (!parsed.success) {
    throw new InvalidInput(
      ...parsed.error.issues.map(({ path, message }) => ({
        file,
        line: document.placeOf(...path.map(String))?.line ?? line,
        message: `${String(kind)}: ${path.join('.')}: ${message}`,
      })),
    )
  }
  const { metadata, data, stringData } = parsed.data
  const decoded = Object.entries(data ?? {}).map(([key, value]): [string, string] => {
    if (kind === 'ConfigMap') return [key, value]
    if (z.base64().safeParse(value.replace(/\s/g, '')).success) return [key, Buffer.from(value, 'base64').toString()]
    const message = `Secret ${metadata.name}: data.${key} is not base64. For plain text, use stringData.`
    throw new InvalidInput({ file, line: document.placeOf('data', key)?.line, message })
  })
  return [metadata.name, new Map([...decoded, ...Object.entries(stringData ?? {})])]
}
