import { once } from 'node:events'
import { dirname, resolve } from 'node:path'
import { loadJob } from '../runtime/app/load-job.ts'
import { runExecutor } from '../runtime/app/run.ts'
import { ReportedError } from '../runtime/support/errors.ts'
import type { Question } from './code-check.ts'
import { chooseCode } from './job-code.ts'
import { readJobFile } from './job-file.ts'
import { canShowProgress, showProgress } from './progress.ts'

export interface RunFlags {
  code?: string
  port?: number
  namespace?: string
}

/** `weir run`. Gives the exit code. */
export function run(path: string, flags: RunFlags): Promise<number> {
  const file = readJobFile(path, flags.namespace)
  return runExecutor({
    job: file.job,
    code: chooseCode(file, flags.code),
    secrets: { documents: file.secrets },
    deployedAt: performance.timeOrigin,
    port: flags.port,
    directory: dirname(resolve(path)),
    configMaps: file.configMaps,
    started: canShowProgress() ? showProgress : undefined,
  })
}

/** The other end of `codeFault`: loads the code as a run would, and goes no further. */
export async function answerCodeCheck(): Promise<void> {
  const [{ job, code }] = (await once(process, 'message')) as [Question]
  const loaded = await loadJob(job, code)
  process.send?.({ fault: loaded instanceof ReportedError ? loaded.message : undefined }, () => process.exit())
}
