import { codeVersionOf } from '../../api/code-version.ts'
import type { Problem } from '../../api/executor.ts'
import type { Job } from '../../api/job.ts'
import { milliseconds } from '../../api/units.ts'
import { openStore } from '../offsets/stores/open.ts'
import { namedOutputs } from '../pipeline/chain.ts'
import type { CodeSource } from '../pipeline/code-source.ts'
import { loadCode, type LoadedCode } from '../pipeline/load.ts'
import { leaveLastWords } from '../sentinel/last-words.ts'
import { Sentinel } from '../sentinel/sentinel.ts'
import { Fault, messageOf } from '../support/fault.ts'
import { createLog } from '../support/log.ts'
import type { Secrets } from '../support/secrets.ts'
import { assemble } from './assemble.ts'
import { Lifecycle } from './lifecycle.ts'
import { Reporter } from './reporter.ts'
import { accessTo, groupOptions } from './settings.ts'

export const EXIT = { done: 0, failed: 1, invalid: 2 } as const

export interface RunOptions {
  job: Job
  code: CodeSource | undefined
  secrets: Secrets
  /** When the executor was given this job, in milliseconds since the epoch. A restart in the same pod keeps it. */
  deployedAt: number
  /** Where to serve health, status and metrics. */
  port?: number
  /** Set in a pod, where code that cannot load is reported for as long as the pod lives, and is no reason to exit. */
  terminationLog?: string
}

/** Runs one executor in this process, and gives its exit code. The caller must exit: users' code may hold handles. */
export async function runExecutor(options: RunOptions): Promise<number> {
  const { job, secrets, port, terminationLog } = options
  const { spec } = job
  const log = createLog(spec.log.level)
  const group = groupOptions(job)
  const kafka = { access: accessTo(spec.kafka, job, secrets), group }
  const batchTimeout = milliseconds(spec.batch.timeout)
  const sentinel = new Sentinel({ kafka, batchTimeout, port, terminationLog, logLevel: spec.log.level })
  const reporter = new Reporter(sentinel, log)
  const lifecycle = new Lifecycle(job, reporter, log)
  let describe = messageOf

  const exit = (exitCode: number, lastError: Problem | undefined = reporter.lastError): number => {
    reporter.enter('Stopped')
    leaveLastWords(terminationLog, { ...reporter.status, lastError })
    return exitCode
  }
  const crash = (error: unknown): never => {
    const { reason, message } =
      error instanceof Fault
        ? error
        : { reason: 'Crashed' as const, message: `Nothing caught this error: ${describe(error)}` }
    log.error({ reason, stack: error instanceof Error && !(error instanceof Fault) ? error.stack : undefined }, message)
    process.exit(exit(EXIT.failed, { reason, message }))
  }
  process.on('uncaughtException', crash)
  sentinel.on('error', crash)

  const stopped = new Promise<'stopped'>((resolve) =>
    lifecycle.stop.addEventListener('abort', () => resolve('stopped')),
  )
  const loaded = await Promise.race([load(options), stopped])
  if (loaded === 'stopped') return exit(spec.run === 'Continuous' ? EXIT.done : EXIT.failed)
  if (loaded instanceof Fault) {
    log.error({ reason: loaded.reason }, loaded.message)
    reporter.fail(loaded.problem)
    if (!terminationLog) return EXIT.invalid
    await stopped
    return exit(EXIT.done, loaded.problem)
  }
  if (loaded) describe = loaded.describe
  // An image's version is its reference, which the operator knows too; the text of its module may not be all of it.
  const fromImage = options.code?.label === spec.code?.image?.module
  const codeVersion = codeVersionOf(spec, fromImage ? undefined : loaded?.text)
  const namedStore = await openStore(spec.offsets, {
    group: group.group,
    secrets,
    timeout: kafka.access.requestTimeout,
  })
  const parts = assemble({
    job,
    code: loaded,
    codeVersion,
    namedStore,
    deployedAt: options.deployedAt,
    secrets,
    group,
    sentinel,
    problems: reporter.problems,
    reporter,
    log,
  })
  reporter.observe(parts)
  sentinel.tell({ type: 'ready' })
  const succeeded = await lifecycle.run(parts).catch(crash)
  return exit(succeeded ? EXIT.done : EXIT.failed)
}

async function load({ job, code }: RunOptions): Promise<LoadedCode | Fault | undefined> {
  if (!code) return undefined
  const { source, sink } = job.spec
  try {
    const loaded = await loadCode(code, { params: Object.freeze({ ...job.spec.code?.params }) })
    const loop = namedOutputs(loaded.plan).find(
      (topic) => sink.kafka && !sink.kafka.cluster && source.topics?.includes(topic),
    )
    if (!loop) return loaded
    return new Fault(
      'CodeInvalid',
      `${code.label}: to() names topic ${loop}, so the job would read its own output without end.`,
    )
  } catch (error) {
    if (error instanceof Fault) return error
    throw error
  }
}
