import type { CodeSource } from '../runtime/app/code-source.ts'
import { codeFault } from './code-check.ts'
import { readDocuments, type Place, type SourceDocument } from './documents.ts'
import { describeMistake, EXIT, InvalidInput, plain, type Mistake } from './errors.ts'
import { printJson, type Format } from './format.ts'
import { chooseCode, CodeElsewhere } from './job-code.ts'
import { jobIn, jobsAmong, type JobFile } from './job-file.ts'

export interface ValidateFlags {
  code?: string
  output: Format
}

interface Report {
  /** The jobs in which nothing was found. */
  jobs: { file: string; name: string }[]
  errors: Mistake[]
  /** What could not be checked here. */
  warnings: Mistake[]
}

/** The field that holds the code's text, if the file does. */
function placeOfCode({ job, document, documents }: JobFile, { label }: CodeSource): Place | undefined {
  if (label === 'code.inline') return document.placeOf('spec', 'code', 'inline')
  const { name, key = '' } = job.spec.code?.configMap ?? {}
  if (label !== `${name ?? ''}/${key}`) return undefined
  const holder = documents.findLast(
    (each) => each.kind === 'ConfigMap' && each.placeOf('metadata', 'name')?.value === name,
  )
  return holder?.placeOf('data', key)
}

/** A fault names a line of the code, and the user needs the line of the file. */
function locate(fault: string, read: JobFile, code: CodeSource): Mistake {
  const [, number, rest = fault] = new RegExp(`${RegExp.escape(code.label)}(?::(\\d+))?: (.*)`, 's').exec(fault) ?? []
  const line = number === undefined ? undefined : Number(number)
  const place = placeOfCode(read, code)
  if (!place) return { file: code.label, line, message: rest }
  const message = `${place.path.join('.')}: ${rest}`
  return { file: read.document.file, line: place.line + (place.literal ? (line ?? 0) : 0), message }
}

async function checkJob(
  document: SourceDocument,
  all: SourceDocument[],
  flags: ValidateFlags,
  report: Report,
): Promise<void> {
  const read = jobIn(document, all)
  try {
    const code = chooseCode(read, flags.code)
    const fault = code && (await codeFault({ job: read.job, code }))
    if (code && fault) throw new InvalidInput(locate(fault, read, code))
  } catch (error) {
    if (!(error instanceof CodeElsewhere)) throw error
    report.warnings.push(
      ...error.mistakes.map((each) => ({ ...each, message: `${each.message} The code was not checked.` })),
    )
  }
  report.jobs.push({ file: document.file, name: read.job.metadata.name })
}

/** `weir validate`. Gives the exit code. */
export async function validate(files: string[], flags: ValidateFlags): Promise<number> {
  const report: Report = { jobs: [], errors: [], warnings: [] }
  const record = (error: unknown): void => {
    if (!(error instanceof InvalidInput)) throw error
    report.errors.push(...error.mistakes)
  }
  for (const file of files) {
    try {
      const documents = readDocuments(file)
      for (const job of jobsAmong(file, documents)) await checkJob(job, documents, flags, report).catch(record)
    } catch (error) {
      record(error)
    }
  }
  const valid = report.errors.length === 0
  if (flags.output === 'json') printJson({ valid, ...report })
  else {
    for (const mistake of [...report.warnings, ...report.errors]) console.error(describeMistake(mistake))
    for (const { file, name } of report.jobs) console.log(plain(`${file}: ${name} is valid`))
  }
  return valid ? EXIT.done : EXIT.invalid
}
