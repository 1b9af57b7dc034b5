import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Problem } from '../../api/executor.ts'
import type { GroupMembership } from '../contracts/group.ts'
import type { Offsets } from '../contracts/offsets.ts'
import type { RateLimiter } from '../contracts/rate-limiter.ts'
import type { Sink, StagedCommit } from '../contracts/sink.ts'
import type { Counters } from '../support/counters.ts'
import { AbortBatchError } from '../support/errors.ts'
import type { Log } from '../support/log.ts'
import type { Problems } from '../support/problems.ts'
import { backoff, isAbort, sleep, type Wakeup } from '../support/waiting.ts'
import { PoisonSearch } from '../task/poison-search.ts'
import { UnfinishedResultsError, type StageRunner } from '../task/stage-runner.ts'
import type { Task } from '../task/task.ts'
import type { BatchCycle } from './batch-cycle.ts'
import type { BoundedRun } from './bounded-run.ts'
import type { Committer } from './commit.ts'
import { OffsetBackups } from './offset-backup.ts'
import type { Output } from './output.ts'
import { Scheduler } from './scheduler.ts'
import type { TaskManager } from './task-manager.ts'

/** How often an executor that has done its share of a bounded run looks whether the others have, in milliseconds. */
const BOUNDED_POLL = 100
/** How long a drain tries a write that no record depends on, in milliseconds. */
const BRIEF = 3000

const LOST: Problem = {
  reason: 'GroupUnavailable',
  message: 'The group heard nothing from this executor for a whole session, and gave its partitions away.',
}

/** The moments of a drain, in order. */
export interface DrainSignals {
  stop: AbortSignal
  /** Ends the wait for calls of the code. */
  giveUp: AbortSignal
  /** Ends the wait for commits. */
  deadline: AbortSignal
}

export type Outcome = 'finished' | 'halted' | 'stopped'

export interface ExecutorOptions {
  stages: StageRunner[]
  manager: TaskManager
  committer: Committer
  batches: BatchCycle
  member: GroupMembership
  offsets: Offsets
  sink: Sink
  output: Output
  limiter: RateLimiter | undefined
  bounded: boolean
  signals: DrainSignals
  wakeup: Wakeup
  problems: Problems
  counters: Counters
  log: Log
  /** Told why a batch was aborted. */
  onAbort: (problem: Problem) => void
}

/**
 * The executor's loop. Everything that changes a position or a commit happens here, one thing at a time, so a commit
 * never sees half a record and a rebalance never sees half a commit.
 */
export class Executor {
  readonly #options: ExecutorOptions
  readonly #scheduler: Scheduler
  readonly #search: PoisonSearch
  readonly #backups: OffsetBackups
  readonly #staged: StagedCommit | undefined
  /** These also abort when the group gives this executor's partitions away. */
  #working: AbortSignal
  #committing: AbortSignal
  #ready = false
  #run: BoundedRun | undefined
  #uncommitted = false
  #abortsInARow = 0

  constructor(options: ExecutorOptions) {
    const { stages, manager, output, limiter, bounded, offsets, sink, member, signals, problems, log } = options
    this.#options = options
    this.#scheduler = new Scheduler({ stages, manager, output, limiter, retriesHalts: !bounded })
    this.#search = new PoisonSearch(() => this.#commit(), log)
    this.#backups = new OffsetBackups(offsets, problems, log)
    this.#staged = sink.commit?.kind === 'staged' ? sink.commit : undefined
    this.#working = AbortSignal.any([signals.stop, member.signal])
    this.#committing = AbortSignal.any([signals.deadline, member.signal])
    signals.stop.addEventListener('abort', options.wakeup.wake)
  }

  /** Lets records be processed. Until then, the executor only follows its group and stores first positions. */
  begin(run: BoundedRun | undefined): void {
    this.#run = run
    this.#ready = true
    this.#options.wakeup.wake()
  }

  /** Runs until it is told to stop, or a bounded run is over. */
  async run(): Promise<Outcome> {
    while (!this.#options.signals.stop.aborted) {
      try {
        const outcome = await this.#step()
        if (outcome) return outcome
      } catch (error) {
        await this.#recover(error)
      }
    }
    return 'stopped'
  }

  /** Commits every task for the last time. False if work that was done is left uncommitted. */
  async finish(): Promise<boolean> {
    const { stages, manager, committer, member } = this.#options
    const { tasks } = manager
    for (const { source } of stages) source.close()
    manager.stopOpening()
    const atStake = tasks.some(({ hasUncommittedWork }) => hasUncommittedWork) || !!this.#staged?.needsLastCommit
    // With only metadata to write, brokers that are down are not worth the whole drain.
    const signal = atStake ? this.#committing : AbortSignal.any([this.#committing, AbortSignal.timeout(BRIEF)])
    try {
      await this.#commit(tasks, true, signal)
      await this.#backups.drained(tasks, AbortSignal.any([signal, AbortSignal.timeout(BRIEF)]))
      return true
    } catch (error) {
      if (error instanceof AbortBatchError) this.#reportAbort(error.problem)
      else if (!signal.aborted) throw error
      await Promise.allSettled([committer.abort(AbortSignal.timeout(250))])
      // Partitions that were lost have a new owner, who replays them. That is no failure of this drain.
      return !atStake || member.signal.aborted
    }
  }

  async #step(): Promise<Outcome | undefined> {
    const { manager, output, member, counters } = this.#options
    member.signal.throwIfAborted()
    await this.#followGroup()
    const { tasks } = manager
    const active = this.#ready && tasks.length > 0
    if (active) await this.#commitIfDue()
    if (performance.now() >= this.#backups.dueAt) await this.#backups.refresh(tasks, this.#working)
    const began = performance.now()
    const worked = active && (await this.#scheduler.work(tasks, this.#search, this.#working))
    this.#uncommitted ||= worked
    output.dispatch()
    if (!worked) return this.#rest(active)
    await nextTurn()
    counters.busy += performance.now() - began
    return undefined
  }

  async #followGroup(): Promise<void> {
    const { manager, batches, counters, log } = this.#options
    const change = manager.followGroup()
    if (change) {
      counters.rebalances++
      log.info(change, 'The group has shared out its partitions.')
    }
    const { revoked } = manager
    if (revoked.length > 0) await this.#commit(revoked)
    manager.releaseRevoked()
    const opened = manager.openRestored()
    if (change || opened.length > 0) batches.tasksChanged()
    if (opened.length === 0) return
    // This commit counts the start, and stores a first position, before any record can kill the process.
    await this.#commit()
    await this.#backups.started(opened, this.#working)
  }

  async #commitIfDue(): Promise<void> {
    const { stages, batches, sink } = this.#options
    if (performance.now() < batches.clock.endsAt) {
      if (sink.needsCommit || stages.some(({ needsCommit }) => needsCommit)) await this.#commit()
      return
    }
    const due = batches.clock.time > 0 && this.#batchNeedsCommit()
    if (due) await this.#commit([], true)
    batches.next(due)
  }

  #batchNeedsCommit(): boolean {
    const { stages } = this.#options
    return this.#uncommitted || !!this.#staged?.alignsBatches || stages.some(({ hasIdleMessages }) => hasIdleMessages)
  }

  /** There is nothing to do now, or no room for it. */
  async #rest(active: boolean): Promise<Outcome | undefined> {
    const { manager, output, limiter, batches, counters, wakeup } = this.#options
    const [run, scheduler] = [this.#run, this.#scheduler]
    if (run?.needsCommit(manager.tasks)) {
      await this.#commit()
      return undefined
    }
    const awaitsOthers = run && this.#hasReadItsShare(run)
    const outcome = awaitsOthers ? await this.#outcomeOf(run) : undefined
    if (outcome) return outcome

    const [began, busy, capped] = [performance.now(), output.full || scheduler.hasOpenCalls, limiter?.capped]
    // A rate limit that is used up is renewed with the next batch.
    const commitAt = active && (this.#batchNeedsCommit() || scheduler.throttled) ? batches.clock.endsAt : Infinity
    const pollAt = awaitsOthers ? began + BOUNDED_POLL : Infinity
    await wakeup.wait(Math.min(commitAt, pollAt, scheduler.wakeAt, this.#backups.dueAt) - began)
    if (busy) counters.busy += performance.now() - began
    else if (capped) counters.capped += performance.now() - began
    return undefined
  }

  #hasReadItsShare(run: BoundedRun): boolean {
    const { member, manager } = this.#options
    const isDone = (task: Task): boolean => task.stage.input.kind === 'shuffle' || !!run.markOf(task)
    return member.hasJoined && manager.allOpen && manager.tasks.every(isDone)
  }

  async #outcomeOf(run: BoundedRun): Promise<Outcome | undefined> {
    const { manager, offsets, problems, wakeup } = this.#options
    // A blocked task is never committed, so other executors cannot see its halt. Exit as halted; each of them will get
    // the partition in turn and do the same.
    if (manager.tasks.some(({ blocked }) => blocked)) return 'halted'
    const outcome = await problems.retry(this.#working, () => run.outcome(offsets.checkpoint))
    if (run.needsCommit(manager.tasks)) wakeup.wake()
    return outcome
  }

  async #commit(closing: Task[] = [], endsBatch = false, signal = this.#committing): Promise<void> {
    const { committer, batches, signals, counters } = this.#options
    const began = performance.now()
    const request = { time: batches.clock.time, endsBatch, closing: new Set(closing), giveUp: signals.giveUp, signal }
    if (await committer.commit({ ...request, ready: this.#ready, run: this.#run })) this.#abortsInARow = 0
    if (this.#uncommitted) counters.busy += performance.now() - began
    this.#uncommitted = false
  }

  #reportAbort(problem: Problem): void {
    const { counters, log, onAbort } = this.#options
    counters.redoneBatches++
    onAbort(problem)
    log.warn({ reason: problem.reason }, `${problem.message} The work since the last commit is done again.`)
  }

  /** Drops the work since the last commit, and opens again the tasks that are still this executor's. */
  async #recover(error: unknown): Promise<void> {
    const { member, manager, committer, batches, signals } = this.#options
    if (!(error instanceof AbortBatchError) && !isAbort(error)) throw error
    // A wait that the drain cut short has harmed nothing, and what was done before it is still to be committed.
    if (!(error instanceof AbortBatchError) && !member.signal.aborted) return
    this.#reportAbort(error instanceof AbortBatchError ? error.problem : LOST)
    // Another try of a halted task can cost the others their batch again, so they get the time to commit one first.
    manager.closeAll(
      error instanceof UnfinishedResultsError ? error.tasks : [],
      performance.now() + 2 * batches.clock.interval,
    )
    batches.tasksChanged()
    this.#uncommitted = false
    try {
      // The transaction has to end before the offsets are read again, since they tell how it ended.
      await committer.abort(signals.deadline)
      await sleep(backoff(this.#abortsInARow++), signals.stop)
    } catch (interruption) {
      if (!isAbort(interruption)) throw interruption
    }
    manager.reopen()
    this.#working = AbortSignal.any([signals.stop, member.signal])
    this.#committing = AbortSignal.any([signals.deadline, member.signal])
  }
}
