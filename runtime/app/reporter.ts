import type { Registry } from 'prom-client'
import type { ExecutorStatus, Problem } from '../../api/executor.ts'
import { ReportedError } from '../support/errors.ts'
import type { Log } from '../support/log.ts'
import { Problems } from '../support/problems.ts'
import { inBackground } from '../support/waiting.ts'
import type { HeartbeatThread } from './heartbeat/thread.ts'
import type { MetricsOptions } from './metrics.ts'

/** What can be seen of an executor once it has been built. */
export interface Observed {
  status(): Omit<ExecutorStatus, 'problems' | 'lastError'>
  metrics: MetricsOptions
}

/** Gathers the executor's status and metrics, and gives them to the heartbeat thread to serve. */
export class Reporter {
  readonly problems: Problems
  lastError: Problem | undefined
  readonly #thread: HeartbeatThread
  #phase: ExecutorStatus['phase'] | undefined
  #failure: Problem | undefined
  #observed: Observed | undefined
  #metrics: Promise<Registry> | undefined
  #fromThread: Problem[] = []

  constructor(thread: HeartbeatThread, log: Log) {
    this.#thread = thread
    this.problems = new Problems((raised) => {
      if (raised) log.warn({ reason: raised.reason }, raised.message)
      else if (!this.#phase && this.problems.list().length === 0) log.info('Nothing is in the way any more.')
    })
    thread.on('problems', (problems) => this.#mirror(problems))
    thread.on('snapshot-wanted', () => inBackground(this.#sendSnapshot()))
  }

  get status(): ExecutorStatus {
    const observed = this.#observed?.status() ?? { phase: 'Starting', partitions: [], halts: [] }
    return {
      ...observed,
      phase: this.#phase ?? observed.phase,
      problems: this.#failure ? [this.#failure] : this.problems.list(),
      lastError: this.lastError,
    }
  }

  observe(observed: Observed): void {
    this.#observed = observed
  }

  /** The code cannot load. */
  fail(problem: Problem): void {
    this.#phase = 'Failed'
    this.#failure = problem
  }

  enter(phase: 'Draining' | 'Stopped'): void {
    this.#phase = phase
  }

  async #sendSnapshot(): Promise<void> {
    const options = this.#observed?.metrics
    // The status goes first. Loading the metrics can outlast the request, which would then be told "Starting".
    this.#thread.tell({ type: 'status', status: this.status })
    // Loaded at the first request, so that a run which serves nothing does not pay for it.
    if (options) this.#metrics ??= import('./metrics.ts').then(({ createMetrics }) => createMetrics(options))
    const metrics = (await (await this.#metrics)?.metrics()) ?? ''
    this.#thread.tell({ type: 'snapshot', snapshot: { status: this.status, metrics } })
  }

  #mirror(problems: Problem[]): void {
    const key = ({ message }: Problem): string => `heartbeat ${message}`
    for (const problem of problems)
      this.problems.report(key(problem), new ReportedError(problem.reason, problem.message))
    for (const old of this.#fromThread) if (!problems.map(key).includes(key(old))) this.problems.clear(key(old))
    this.#fromThread = problems
  }
}
