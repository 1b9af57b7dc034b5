import type { Problem } from '../../api/executor.ts'
import type { Job } from '../../api/job.ts'
import { milliseconds } from '../../api/units.ts'
import type { Log } from '../support/log.ts'
import { inBackground } from '../support/waiting.ts'
import type { Parts } from './assemble.ts'
import { Executor, type Outcome } from '../executor/executor.ts'
import type { Host } from './host.ts'
import { outOfPatience } from './fatal-problem.ts'
import { Preparation } from '../executor/preparation.ts'
import type { Reporter } from './reporter.ts'

/** The end of drain.timeout is kept for leaving the group, which spares the others a session timeout. */
const MAX_LEAVE_TIME = 2000

/** Takes an executor from its start to its exit: signals, the drain and its deadline, and the verdict. */
export class Lifecycle {
  readonly #job: Job
  readonly #reporter: Reporter
  readonly #log: Log
  readonly #stop = new AbortController()
  readonly #giveUp = new AbortController()
  readonly #deadline = new AbortController()
  readonly #leaveTime: number
  #gaveUp = false

  constructor(job: Job, reporter: Reporter, log: Log, host: Pick<Host, 'on'>) {
    this.#job = job
    this.#reporter = reporter
    this.#log = log
    this.#leaveTime = Math.min(milliseconds(job.spec.drain.timeout) / 4, MAX_LEAVE_TIME)
    host.on('SIGTERM', () => this.#drain())
    // A second Ctrl-C gives up on the commit.
    host.on('SIGINT', () => (this.stop.aborted ? this.#deadline.abort() : this.#drain()))
  }

  get stop(): AbortSignal {
    return this.#stop.signal
  }

  /** `done` if the job has finished, or is continuous and has drained. */
  async run(parts: Parts): Promise<'done' | 'failed' | 'halted'> {
    const bounded = this.#job.spec.run === 'AvailableNow'
    const preparation = new Preparation(parts, this.stop)
    const executor = new Executor(parts, preparation, {
      stop: this.stop,
      giveUp: this.#giveUp.signal,
      deadline: this.#deadline.signal,
    })
    this.#log.info({ group: parts.group.group }, `Job ${this.#job.metadata.name} is starting.`)
    inBackground(preparation.run())
    if (bounded) this.#watchProblems(parts)

    const outcome = await executor.run()
    this.#drain()
    const waitingOn = this.#watchDeadline(parts)
    const committed = await executor.finish()
    await Promise.allSettled([parts.sentinel.leaveGroup(AbortSignal.timeout(Math.floor(this.#leaveTime / 2)))])
    if (!committed) {
      const message = `The drain could not commit its last batch, which the next executor does again. ${waitingOn()}`
      this.#fail({ reason: 'DrainTimeout', message: message.trim() })
    }
    this.#summarise(outcome, parts)
    if (outcome === 'halted') return outcome
    return committed && !this.#gaveUp && outcome === (bounded ? 'finished' : 'stopped') ? 'done' : 'failed'
  }

  #drain(): void {
    if (this.stop.aborted) return
    this.#reporter.enter('Draining')
    this.#stop.abort()
    const time = milliseconds(this.#job.spec.drain.timeout) - this.#leaveTime * 1.5
    setTimeout(() => this.#giveUp.abort(), time / 2)
    setTimeout(() => this.#deadline.abort(), time)
  }

  /** Keeps what was in the way when time ran out, since it leaves the list when its retries end. */
  #watchDeadline({ problems }: Parts): () => string {
    const first = (): string => problems.list()[0]?.message ?? ''
    let message = first()
    this.#deadline.signal.addEventListener('abort', () => (message = first()))
    return () => message
  }

  #watchProblems({ problems, member }: Parts): void {
    const { kafka, batch } = this.#job.spec
    setInterval(() => {
      const patience = milliseconds(member.hasJoined ? batch.timeout : kafka.requestTimeout)
      const problem = outOfPatience(problems.standing(), patience)
      if (!problem || this.stop.aborted) return
      this.#gaveUp = true
      this.#fail(problem)
      this.#drain()
    }, 250)
  }

  #fail(problem: Problem): void {
    this.#reporter.lastError = problem
    this.#log.error({ reason: problem.reason }, problem.message)
  }

  #summarise(outcome: Outcome, { counters: { recordsIn, recordsOut, recordErrors } }: Parts): void {
    const totals = { recordsIn, recordsOut, recordErrors }
    if (outcome === 'halted') this.#log.error(totals, 'The run has ended with partitions that halted.')
    else this.#log.info(totals, outcome === 'finished' ? 'The run has finished.' : 'The executor has stopped.')
  }
}
