import { codeVersionOf } from '../../api/code-version.ts'
import type { ExecutorStatus, Problem } from '../../api/executor.ts'
import { groupOf, type Job } from '../../api/job.ts'
import { milliseconds } from '../../api/units.ts'
import { Cluster } from '../kafka/cluster.ts'
import { openLookups } from '../lookups/open.ts'
import { openStore } from '../offsets/stores/open.ts'
import type { CodeSource } from './code-source.ts'
import type { ContextOptions } from '../topology/context.ts'
import type { LoadedCode } from './load-code.ts'
import { writeTerminationMessage } from './heartbeat/termination-message.ts'
import { HeartbeatThread } from './heartbeat/thread.ts'
import { ReportedError, messageOf } from '../support/errors.ts'
import type { Secrets } from '../support/secrets.ts'
import { assemble, type Ingredients } from './assemble.ts'
import { Counters } from '../support/counters.ts'
import { THIS_PROCESS, type Host } from './host.ts'
import { Lifecycle } from './lifecycle.ts'
import { loadJob } from './load-job.ts'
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
  /** Where relative paths start. By default, in the working directory. */
  directory?: string
  /** The ConfigMaps in the file given to `weir run`. */
  configMaps?: Map<string, Map<string, string>>
  /** Called once the code has loaded, with a way to read how the executor is doing. */
  started?: (read: () => { status: ExecutorStatus; counters: Counters }) => void
}

/** Runs one executor in this process, and gives its exit code. The caller must exit: users' code may hold handles. */
export async function runExecutor(options: RunOptions, host: Host = THIS_PROCESS): Promise<number> {
  const { job, secrets, port, terminationLog, directory = process.cwd() } = options
  const { spec } = job
  const log = host.createLog(spec.log.level)
  const group = groupOptions(job)
  const kafka = { access: accessTo(spec.kafka, job, secrets), group }
  const batchTimeout = milliseconds(spec.batch.timeout)
  const sentinel = new HeartbeatThread(
    { kafka, batchTimeout, port, terminationLog, logLevel: spec.log.level },
    host.startThread,
  )
  const reporter = new Reporter(sentinel, log)
  const lifecycle = new Lifecycle(job, reporter, log, host)
  let describe = messageOf

  const exit = (exitCode: number, lastError: Problem | undefined = reporter.lastError): number => {
    reporter.enter('Stopped')
    writeTerminationMessage(terminationLog, { ...reporter.status, lastError })
    return exitCode
  }
  const crash = (error: unknown): never => {
    const { reason, message } =
      error instanceof ReportedError
        ? error
        : { reason: 'Crashed' as const, message: `Nothing caught this error: ${describe(error)}` }
    log.error(
      { reason, stack: error instanceof Error && !(error instanceof ReportedError) ? error.stack : undefined },
      message,
    )
    return host.exit(exit(EXIT.failed, { reason, message }))
  }
  host.on('uncaughtException', crash)
  sentinel.on('error', crash)

  const stopped = new Promise<'stopped'>((resolve) =>
    lifecycle.stop.addEventListener('abort', () => resolve('stopped')),
  )
  const cluster = new Cluster(kafka.access, host.kafka)
  const setting = { job, secrets, directory, host, cluster, problems: reporter.problems, log }
  const counters = new Counters()
  const lookups = await openLookups({ ...setting, configMaps: options.configMaps })
  // Under a name of their own, so that no field of the code's can pose as one of the line's.
  const write: ContextOptions['write'] = (level, message, fields) =>
    log[level]({ source: 'job', fields }, '%s', message)
  const context = { lookups: lookups.context, counters: counters.user, write }
  const loaded = await Promise.race([options.code && loadJob(job, options.code, context, host.loadCode), stopped])
  const bounded = spec.run === 'AvailableNow'
  if (loaded === 'stopped') return exit(bounded ? EXIT.failed : EXIT.done)
  if (loaded instanceof ReportedError) {
    log.error({ reason: loaded.reason }, loaded.message)
    reporter.fail(loaded.problem)
    if (!terminationLog || bounded) return exit(EXIT.invalid, loaded.problem)
    await stopped
    return exit(EXIT.done, loaded.problem)
  }
  if (loaded) describe = loaded.describe
  const parts = await assemble({
    ...setting,
    ...(await identify(options, loaded, host)),
    code: loaded,
    deployedAt: options.deployedAt,
    counters,
    lookups,
    group,
    sentinel,
    reporter,
  })
  reporter.observe(parts)
  options.started?.(() => ({ status: reporter.status, counters }))
  sentinel.tell({ type: 'ready' })
  const verdict = await lifecycle.run(parts).catch(crash)
  // A Job retries a pod that has failed, and a halt would only happen again.
  return exit(verdict === 'halted' ? (terminationLog ? EXIT.invalid : EXIT.failed) : EXIT[verdict])
}

async function identify(
  { job, code, secrets, directory }: RunOptions,
  loaded: LoadedCode | undefined,
  host: Host,
): Promise<Pick<Ingredients, 'codeVersion' | 'namedStore'>> {
  const { spec } = job
  // An image's version is its reference, which the operator knows too; the text of its module may not be all of it.
  const fromImage = code?.label === spec.code?.image?.module
  const timeout = milliseconds(spec.kafka.requestTimeout)
  return {
    codeVersion: codeVersionOf(spec, fromImage ? undefined : loaded?.text),
    namedStore: await openStore(spec.offsets, { group: groupOf(job), secrets, timeout, directory, host }),
  }
}
