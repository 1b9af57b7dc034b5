import { codeVersionOf } from '../../api/code-version.ts'
import type { ExecutorStatus, Problem } from '../../api/executor.ts'
import { groupOf, type Job } from '../../api/job.ts'
import { milliseconds } from '../../api/units.ts'
import { Cluster } from '../kafka/cluster.ts'
import { openLookups, type Lookups } from '../lookups/open.ts'
import { openStore } from '../offsets/stores/open.ts'
import type { CodeSource } from './code-source.ts'
import type { ContextOptions } from '../topology/context.ts'
import type { LoadedCode } from './load-code.ts'
import { writeTerminationMessage } from './heartbeat/termination-message.ts'
import { HeartbeatThread } from './heartbeat/thread.ts'
import { ReportedError, messageOf } from '../support/errors.ts'
import type { Secrets } from '../support/secrets.ts'
import { Wakeup } from '../support/waiting.ts'
import { assemble } from './assemble.ts'
import { Counters } from '../support/counters.ts'
import type { Environment } from './environment.ts'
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
  const kafka = { access: accessTo(spec.kafka, job, secrets), group: groupOptions(job) }
  const batchTimeout = milliseconds(spec.batch.timeout)
  const logLevel = spec.log.level
  const thread = new HeartbeatThread({ kafka, batchTimeout, port, terminationLog, logLevel }, host.startThread)
  const reporter = new Reporter(thread, log)
  const [cluster, counters, wakeup] = [new Cluster(kafka.access, host.kafka), new Counters(), new Wakeup()]
  const { problems } = reporter
  const env: Environment = { job, secrets, directory, host, cluster, wakeup, problems, counters, log }
  const lifecycle = new Lifecycle(env, reporter, thread)
  const { signals } = lifecycle
  let describe = messageOf

  const exit = (exitCode: number, lastError: Problem | undefined = reporter.lastError): number => {
    reporter.enter('Stopped')
    writeTerminationMessage(terminationLog, { ...reporter.status, lastError })
    return exitCode
  }
  const crash = (error: unknown): never => {
    const isReported = error instanceof ReportedError
    const { reason, message }: Problem = isReported
      ? error
      : { reason: 'Crashed', message: `Nothing caught this error: ${describe(error)}` }
    log.error({ reason, stack: error instanceof Error && !isReported ? error.stack : undefined }, message)
    return host.exit(exit(EXIT.failed, { reason, message }))
  }
  host.on('uncaughtException', crash)
  thread.on('error', crash)

  const stopped = new Promise<'stopped'>((resolve) => signals.stop.addEventListener('abort', () => resolve('stopped')))
  const bounded = spec.run === 'AvailableNow'
  const lookups = await lookupsOf(env, options.configMaps)
  const code = await Promise.race([options.code && load(env, options.code, lookups), stopped])
  if (code === 'stopped') return exit(bounded ? EXIT.failed : EXIT.done)
  if (code instanceof ReportedError) {
    log.error({ reason: code.reason }, code.message)
    reporter.fail(code.problem)
    if (!terminationLog || bounded) return exit(EXIT.invalid, code.problem)
    await stopped
    return exit(EXIT.done, code.problem)
  }
  if (code) describe = code.describe
  const assembled = await assemble(env, {
    code,
    codeVersion: versionOf(options, code),
    external: await externalStoreOf(env),
    lookups,
    deployedAt: options.deployedAt,
    thread,
    signals,
    onAbort: (problem) => (reporter.lastError = problem),
  })
  reporter.observe(assembled.observed)
  options.started?.(() => ({ status: reporter.status, counters }))
  thread.tell({ type: 'ready' })
  const outcome = await lifecycle.run(assembled, terminationLog !== undefined).catch(crash)
  // A Job retries a pod that has failed, and a halt would only happen again.
  return exit(outcome === 'halted' ? (terminationLog ? EXIT.invalid : EXIT.failed) : EXIT[outcome])
}

const externalStoreOf = ({ job, secrets, directory, host, cluster }: Environment): ReturnType<typeof openStore> =>
  openStore(job.spec.offsets, { group: groupOf(job), secrets, timeout: cluster.access.requestTimeout, directory, host })

function lookupsOf(env: Environment, configMaps: RunOptions['configMaps']): Promise<Lookups> {
  const { job, cluster, secrets, directory, problems, log } = env
  const { lookups = {}, kafka, run } = job.spec
  const [timeout, bounded] = [milliseconds(kafka.requestTimeout), run === 'AvailableNow']
  return openLookups(lookups, { cluster, secrets, directory, configMaps, timeout, bounded, problems, log })
}

function load(env: Environment, code: CodeSource, lookups: Lookups): Promise<LoadedCode | ReportedError> {
  const { job, host, counters, log } = env
  // The code's fields are under a name of their own, so that none can overwrite one of the log line's.
  const write: ContextOptions['write'] = (level, message, fields) =>
    log[level]({ source: 'job', fields }, '%s', message)
  return loadJob(job, code, { lookups: lookups.context, counters: counters.user, write }, host.loadCode)
}

/** An image's version is its reference, which the operator knows too. The text of its module may not be all of it. */
const versionOf = ({ job: { spec }, code }: RunOptions, loaded: LoadedCode | undefined): string =>
  codeVersionOf(spec, code?.label === spec.code?.image?.module ? undefined : loaded?.text)
