// The executor in a pod. The operator has mounted its job, and the Secrets that the job names.
import { readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { CODE_FILE, EXECUTOR_PORT, JOB_DIRECTORY, JOB_FILE, SECRETS_DIRECTORY } from '../api/executor.ts'
import { parseJob } from '../api/job.ts'
import { EXIT, runExecutor } from './app/run.ts'
import { codeSourceOf } from './app/code-source.ts'
import { createLog } from './support/log.ts'

const read = (file: string): string => readFileSync(join(JOB_DIRECTORY, file), 'utf8')

const parsed = parseJob(JSON.parse(read(JOB_FILE)))
if (!parsed.valid) {
  createLog('error').error({ faults: parsed.faults }, 'The job is not valid for the release of Weir in this image.')
  process.exit(EXIT.invalid)
}
process.exit(
  await runExecutor({
    job: parsed.job,
    code: codeSourceOf(parsed.job.spec, () => read(CODE_FILE)),
    secrets: { directory: SECRETS_DIRECTORY },
    deployedAt: statSync(join(JOB_DIRECTORY, JOB_FILE)).mtimeMs,
    port: EXECUTOR_PORT,
    terminationLog: '/dev/termination-log',
  }),
)
