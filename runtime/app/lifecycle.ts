import type { Problem } from '../../api/executor.ts'
import { groupOf } from '../../api/job.ts'
import { milliseconds } from '../../api/units.ts'
import type { DrainSignals, Outcome } from '../executor/executor.ts'
import { inBackground } from '../support/waiting.ts'
import type { Assembled } from './assemble.ts'
import type { Environment } from './environment.ts'
import { fatalProblem } from './fatal-problem.ts'
import type { HeartbeatThread } from './heartbeat/thread.ts'
import type { Reporter } from './reporter.ts'

/** The end of drain.timeout is kept for leaving the group, which spares the others a session timeout. */
const MAX_LEAVE_TIME = 2000

/** Takes an executor from its start to its exit: signals, the drain and its deadline, and the outcome. */
export class Lifecycle {
  readonly signals: DrainSignals
  readonly #env: Environment
  readonly #reporter: Reporter
  readonly #thread: HeartbeatThread
  readonly #stop = new AbortController()
  readonly #giveUp = new AbortController()
  readonly #deadline = new AbortController()
  readonly #leaveTime: number
  #gaveUp = false

  constructor(env: Environment, reporter: Reporter, thread: HeartbeatThread) {
    this.signals = { stop: this.#stop.signal, giveUp: this.#giveUp.signal, deadline: this.#deadline.signal }
    this.#env = env
    this.#reporter = reporter
    this.#thread = thread
    this.#leaveTime = Math.min(milliseconds(env.job.spec.drain.timeout) / 4, MAX_LEAVE_TIME)
    env.host.on('SIGTERM', () => this.#drain())
    // A second Ctrl-C gives up on the commit.
    env.host.on('SIGINT', () => (this.signals.stop.aborted ? this.#deadline.abort() : this.#drain()))
  }

  /** `done` if the job has finished, or is continuous and has drained. */
  async run({ executor, startup, observed }: Assembled, inPod: boolean): Promise<'done' | 'failed' | 'halted'> {
    const { job, log } = this.#env
    const bounded = job.spec.run === 'AvailableNow'
    log.info({ group: groupOf(job) }, `Job ${job.metadata.name} is starting.`)
    inBackground(startup.run(this.signals.stop).then((run) => executor.begin(run)))
    if (bounded) this.#watchProblems(() => observed.status().phase === 'Running', inPod)

    const outcome = await executor.run()
    this.#drain()
    const waitingOn = this.#watchDeadline()
    const committed = await executor.finish()
    await Promise.allSettled([this.#thread.leaveGroup(AbortSignal.timeout(Math.floor(this.#leaveTime / 2)))])
    if (!committed) {
      const message = `The drain could not commit its last batch, which the next executor does again. ${waitingOn()}`
      this.#fail({ reason: 'DrainTimeout', message: message.trim() })
    }
    this.#summarise(outcome)
    if (outcome === 'halted') return outcome
    return committed && !this.#gaveUp && outcome === (bounded ? 'finished' : 'stopped') ? 'done' : 'failed'
  }

  #drain(): void {
    if (this.signals.stop.aborted) return
    this.#reporter.enter('Draining')
    this.#stop.abort()
    const time = milliseconds(this.#env.job.spec.drain.timeout) - this.#leaveTime * 1.5
    setTimeout(() => this.#giveUp.abort(), time / 2)
    setTimeout(() => this.#deadline.abort(), time)
  }

  /** Remembers the first problem at the deadline, since it leaves the list when its retries are aborted. */
  #watchDeadline(): () => string {
    const first = (): string => this.#env.problems.list()[0]?.message ?? ''
    let message = first()
    this.#deadline.signal.addEventListener('abort', () => (message = first()))
    return () => message
  }

  #watchProblems(hasJoined: () => boolean, inPod: boolean): void {
    const { job, problems } = this.#env
    const { kafka, batch } = job.spec
    setInterval(() => {
      const standing = problems.standing()
      if (standing.length === 0 || this.signals.stop.aborted) return
      const problem = fatalProblem(standing, milliseconds(hasJoined() ? batch.timeout : kafka.requestTimeout), inPod)
      if (!problem) return
      this.#gaveUp = true
      this.#fail(problem)
      this.#drain()
    }, 250)
  }

  #fail(problem: Problem): void {
    this.#reporter.lastError = problem
    this.#env.log.error({ reason: problem.reason }, problem.message)
  }

  #summarise(outcome: Outcome): void {
    const { counters, log } = this.#env
    const totals = {
      recordsIn: counters.recordsIn,
      recordsOut: counters.recordsOut,
      recordErrors: counters.recordErrors,
    }
    if (outcome === 'halted') log.error(totals, 'The run has ended with partitions that halted.')
    else log.info(totals, outcome === 'finished' ? 'The run has finished.' : 'The executor has stopped.')
  }
}
