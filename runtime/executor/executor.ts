import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Problem } from '../../api/executor.ts'
import { AbortBatchError, HaltedResultsError } from '../support/errors.ts'
import { backoff, isAbort, sleep } from '../support/waiting.ts'
import type { Parts } from '../app/assemble.ts'
import type { BoundedRun } from './bounded-run.ts'
import { commit } from './commit.ts'
import { Copier } from './offset-backup.ts'
import type { OwnedPartition } from '../task/task.ts'
import type { Preparation } from './preparation.ts'
import { Rhythm } from './batch-cycle.ts'
import type { Turn } from './scheduler.ts'

/** How often an executor that has done its share of a bounded run looks whether the others have. */
const BOUNDED_POLL = 100
/** How long a drain tries what is good to have, and no record depends on. */
const BRIEF = 3000

/** The moments of a drain, in order. */
export interface DrainSignals {
  stop: AbortSignal
  /** Ends the wait for calls of the code. */
  giveUp: AbortSignal
  /** Ends the wait for commits. */
  deadline: AbortSignal
}

export type Outcome = 'finished' | 'halted' | 'stopped'

/**
 * The executor's loop. Everything that changes a position or a commit happens here, one thing at a time, so a commit
 * never sees half a record and a rebalance never sees half a commit.
 */
export class Executor {
  readonly #parts: Parts
  readonly #preparation: Preparation
  readonly #copier: Copier
  readonly #rhythm: Rhythm
  readonly #stop: AbortSignal
  readonly #giveUp: AbortSignal
  readonly #deadline: AbortSignal
  #working: AbortSignal
  #committing: AbortSignal
  #uncommitted = false
  #redosInARow = 0

  constructor(parts: Parts, preparation: Preparation, { stop, giveUp, deadline }: DrainSignals) {
    this.#giveUp = giveUp
    this.#parts = parts
    this.#preparation = preparation
    this.#copier = new Copier(parts)
    this.#rhythm = new Rhythm(parts)
    this.#stop = stop
    this.#deadline = deadline
    this.#working = AbortSignal.any([stop, parts.member.tenure])
    this.#committing = AbortSignal.any([deadline, parts.member.tenure])
    stop.addEventListener('abort', parts.bell.wake)
  }

  /** Runs until it is told to stop, or a bounded run is over. */
  async run(): Promise<Outcome> {
    while (!this.#stop.aborted) {
      try {
        const outcome = await this.#step()
        if (outcome) return outcome
      } catch (error) {
        await this.#recover(error)
      }
    }
    return 'stopped'
  }

  /** Commits every partition for the last time. False if work that was done is left uncommitted. */
  async finish(): Promise<boolean> {
    const { ownership, delivery, fetcher, source } = this.#parts
    source.close()
    fetcher.close()
    ownership.close()
    const atStake =
      ownership.partitions.some(({ hasMoved }) => hasMoved) ||
      this.#parts.participants.some(({ needsLastCommit }) => needsLastCommit)
    // With only notes to write, brokers that are down are not worth the whole drain.
    const signal = atStake ? this.#committing : AbortSignal.any([this.#committing, AbortSignal.timeout(BRIEF)])
    try {
      await this.#commit(ownership.partitions, true, signal)
      await this.#copier.drained(ownership.partitions, AbortSignal.any([signal, AbortSignal.timeout(BRIEF)]))
      return true
    } catch (error) {
      if (error instanceof AbortBatchError) this.#report(error.problem)
      else if (!signal.aborted) throw error
      await Promise.allSettled([delivery.abandon(AbortSignal.timeout(250))])
      // Lost partitions are another executor's business, and no failure of this drain.
      return !atStake || this.#parts.member.tenure.aborted
    }
  }

  async #step(): Promise<Outcome | undefined> {
    const { ownership, delivery, scheduler, member, counters } = this.#parts
    member.tenure.throwIfAborted()
    await this.#followGroup()
    const active = this.#preparation.ready && ownership.partitions.length > 0
    if (active) await this.#keepTime()
    if (performance.now() >= this.#copier.dueAt) await this.#copier.refresh(ownership.partitions, this.#working)
    const began = performance.now()
    const worked = active && (await scheduler.work(ownership.partitions, this.#turn()))
    this.#uncommitted ||= worked
    delivery.dispatch()
    if (active && !worked && !delivery.full) this.#parts.fetcher.starved()
    if (!worked) return this.#rest(active)
    await nextTurn()
    counters.busy += performance.now() - began
    return undefined
  }

  async #keepTime(): Promise<void> {
    const { clock, participants } = this.#parts
    if (performance.now() < clock.endsAt) {
      if (participants.some(({ overdue }) => overdue)) await this.#commit()
      return
    }
    const due = clock.time > 0 && this.#wantsCommit()
    if (due) await this.#commit([], true)
    this.#rhythm.nextBatch(due)
  }

  #wantsCommit(): boolean {
    return this.#uncommitted || this.#parts.participants.some(({ wantsCommit }) => wantsCommit)
  }

  /** There is nothing to do now, or no room for it. */
  async #rest(active: boolean): Promise<Outcome | undefined> {
    const { ownership, delivery, scheduler, pacer, clock, counters, bell } = this.#parts
    const bounded = this.#preparation.ready ? this.#preparation.bounded : undefined
    if (bounded?.hasNews(ownership.partitions)) {
      await this.#commit()
      return undefined
    }
    const awaitsOthers = bounded && this.#hasReadItsShare(bounded)
    const outcome = awaitsOthers ? await this.#judge(bounded) : undefined
    if (outcome) return outcome

    const [began, busy, capped] = [performance.now(), delivery.full || this.#parts.dataflow.occupied, pacer?.capped]
    // An allowance that is used up is renewed with the next batch.
    const commitAt = active && (this.#wantsCommit() || scheduler.refused) ? clock.endsAt : Infinity
    const pollAt = awaitsOthers ? began + BOUNDED_POLL : Infinity
    await bell.wait(Math.min(commitAt, pollAt, scheduler.wakeAt, this.#copier.dueAt) - began)
    if (busy) counters.busy += performance.now() - began
    else if (capped) counters.capped += performance.now() - began
    return undefined
  }

  #hasReadItsShare(bounded: BoundedRun): boolean {
    const { member, ownership, subscription } = this.#parts
    const isDone = (owned: OwnedPartition): boolean => subscription.stageOf(owned.topic) > 0 || !!bounded.markOf(owned)
    return member.hasJoined && ownership.settled && ownership.partitions.every(isDone)
  }

  async #judge(bounded: BoundedRun): Promise<Outcome | undefined> {
    const { ownership, problems, ledger, bell } = this.#parts
    // No commit may tell of such a halt. Any other executor inherits the partition, and ends the same way.
    if (ownership.partitions.some(({ keptAsFound }) => keptAsFound)) return 'halted'
    const outcome = await problems.retry(this.#working, () => bounded.judge(ledger.keeper.number))
    if (bounded.hasNews(ownership.partitions)) bell.wake()
    return outcome
  }

  #turn(): Turn {
    return { commit: () => this.#commit(), signal: this.#working }
  }

  async #followGroup(): Promise<void> {
    const { ownership, counters, log } = this.#parts
    const change = ownership.follow()
    if (change) {
      counters.rebalances++
      log.info(change, 'The group has shared out its partitions.')
    }
    const { leaving } = ownership
    if (leaving.length > 0) await this.#commit(leaving)
    ownership.handOver()
    const adopted = ownership.adopt()
    if (change || adopted.length > 0) this.#rhythm.partitionsChanged()
    if (adopted.length === 0) return
    // This commit counts the start, and stores a first position, before any record can kill the process.
    await this.#commit()
    await this.#copier.started(adopted, this.#working)
  }

  async #commit(parting: OwnedPartition[] = [], endsBatch = false, signal = this.#committing): Promise<void> {
    const began = performance.now()
    if (await commit(this.#parts, this.#preparation, { parting, endsBatch, giveUp: this.#giveUp, signal }))
      this.#redosInARow = 0
    if (this.#uncommitted) this.#parts.counters.busy += performance.now() - began
    this.#uncommitted = false
  }

  #report(problem: Problem): void {
    const { counters, log, reporter } = this.#parts
    counters.redoneBatches++
    reporter.lastError = problem
    log.warn({ reason: problem.reason }, `${problem.message} The work since the last commit is done again.`)
  }

  /** Drops the work since the last commit, and takes up again what is still this executor's. */
  async #recover(error: unknown): Promise<void> {
    const { member, delivery, ownership } = this.#parts
    if (!(error instanceof AbortBatchError) && !isAbort(error)) throw error
    // A wait that the drain cut short has harmed nothing, and what was done before it is still to be committed.
    if (!(error instanceof AbortBatchError) && !member.tenure.aborted) return
    this.#report(error instanceof AbortBatchError ? error.problem : LOST)
    ownership.forget(error instanceof HaltedResultsError ? error.partitions : [])
    this.#rhythm.partitionsChanged()
    this.#uncommitted = false
    try {
      // The transaction has to be settled before the offsets are read again, since they tell how it ended.
      await delivery.abandon(this.#deadline)
      await sleep(backoff(this.#redosInARow++), this.#stop)
    } catch (interruption) {
      if (!isAbort(interruption)) throw interruption
    }
    ownership.resume()
    this.#working = AbortSignal.any([this.#stop, member.tenure])
    this.#committing = AbortSignal.any([this.#deadline, member.tenure])
  }
}

const LOST: Problem = {
  reason: 'GroupUnavailable',
  message: 'The group heard nothing from this executor for a whole session, and gave its partitions away.',
}
