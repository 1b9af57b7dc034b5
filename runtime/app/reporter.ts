import type { Registry } from 'prom-client'
import type { ExecutorStatus, Problem, Work } from '../../api/executor.ts'
import type { HeartbeatThread } from './heartbeat/thread.ts'
import { ReportedError } from '../support/errors.ts'
import type { Log } from '../support/log.ts'
import { Problems } from '../support/problems.ts'
import { inBackground } from '../support/waiting.ts'
import type { Parts } from './assemble.ts'

/** Gathers the executor's status, and gives it to the sentinel to serve. */
export class Reporter {
  readonly problems: Problems
  lastError: Problem | undefined
  #phase: ExecutorStatus['phase'] | undefined
  #failure: Problem | undefined
  #parts: Parts | undefined
  #metrics: Promise<Registry> | undefined
  #fromSentinel: Problem[] = []

  constructor(sentinel: HeartbeatThread, log: Log) {
    this.problems = new Problems((raised) => {
      if (raised) log.warn({ reason: raised.reason }, raised.message)
      else if (!this.#phase && this.problems.list().length === 0) log.info('Nothing is in the way any more.')
    })
    sentinel.on('problems', (problems) => this.#mirror(problems))
    sentinel.on('snapshot-wanted', () => inBackground(this.#send(sentinel)))
  }

  get status(): ExecutorStatus {
    const partitions = this.#parts?.ownership.partitions ?? []
    return {
      phase: this.#phase ?? (this.#parts?.member.hasJoined ? 'Running' : 'Starting'),
      partitions: partitions.map(({ status }) => status),
      halts: partitions.flatMap(({ halt }) => halt ?? []),
      bytes: this.#parts?.source.bytes,
      work: this.#parts && workOf(this.#parts),
      losses: this.#parts?.dataLoss.losses,
      lastReset: this.#parts?.ledger.keeper.lastReset,
      problems: this.#failure ? [this.#failure] : this.problems.list(),
      lastError: this.lastError,
    }
  }

  observe(parts: Parts): void {
    this.#parts = parts
  }

  /** The code cannot load. */
  fail(problem: Problem): void {
    this.#phase = 'Failed'
    this.#failure = problem
  }

  enter(phase: 'Draining' | 'Stopped'): void {
    this.#phase = phase
  }

  async #send(sentinel: HeartbeatThread): Promise<void> {
    const parts = this.#parts
    // The status goes first. Loading the metrics can outlast the request, which would then be told "Starting".
    sentinel.tell({ type: 'status', status: this.status })
    // Loaded at the first request, so that a run which serves nothing does not pay for it.
    if (parts)
      this.#metrics ??= import('./metrics.ts').then(({ createMetrics }) => createMetrics(parts, () => this.status))
    const metrics = (await (await this.#metrics)?.metrics()) ?? ''
    sentinel.tell({ type: 'snapshot', snapshot: { status: this.status, metrics } })
  }

  #mirror(problems: Problem[]): void {
    const key = ({ message }: Problem): string => `sentinel ${message}`
    for (const problem of problems)
      this.problems.report(key(problem), new ReportedError(problem.reason, problem.message))
    for (const old of this.#fromSentinel) if (!problems.map(key).includes(key(old))) this.problems.clear(key(old))
    this.#fromSentinel = problems
  }
}

const workOf = ({ counters: { recordsIn, recordsOut, busy, capped }, pacer }: Parts): Work => ({
  uptime: Math.round(performance.now()),
  recordsIn,
  recordsOut,
  busy: Math.round(busy),
  capped: Math.round(capped),
  rateLimit: pacer?.limit,
})
