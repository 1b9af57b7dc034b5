import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Problem } from '../../api/executor.ts'
import type { GroupPosition } from '../offsets/kafka-store.ts'
import { Redo } from '../support/fault.ts'
import { backoff, isAbort, sleep } from '../support/waiting.ts'
import type { Parts } from './assemble.ts'
import type { BoundedRun } from './bounded-run.ts'
import { Copier } from './copier.ts'
import type { OwnedPartition } from './owned-partition.ts'
import type { Preparation } from './preparation.ts'
import type { Turn } from './scheduler.ts'

/** How often an executor that has done its share of a bounded run looks whether the others have. */
const BOUNDED_POLL = 200
/** How long a drain tries what is good to have, and no record depends on. */
const BRIEF = 3000

export type Outcome = 'finished' | 'halted' | 'stopped'

/**
 * The executor's loop. Everything that changes a position or a commit happens here, one thing at a time, so a commit
 * never sees half a record and a rebalance never sees half a commit.
 */
export class Executor {
  readonly #parts: Parts
  readonly #preparation: Preparation
  readonly #copier: Copier
  readonly #stop: AbortSignal
  /** Ends what must not outlast the drain: commits. */
  readonly #deadline: AbortSignal
  #working: AbortSignal
  #committing: AbortSignal
  #uncommitted = false
  #commitAt = 0
  #redosInARow = 0

  constructor(parts: Parts, preparation: Preparation, stop: AbortSignal, deadline: AbortSignal) {
    this.#parts = parts
    this.#preparation = preparation
    this.#copier = new Copier(parts.ledger, parts.problems)
    this.#stop = stop
    this.#deadline = deadline
    this.#working = AbortSignal.any([stop, parts.member.tenure])
    this.#committing = AbortSignal.any([deadline, parts.member.tenure])
    stop.addEventListener('abort', parts.bell.ring)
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
    const { ownership, delivery, fetcher } = this.#parts
    fetcher.close()
    ownership.close()
    const atStake = ownership.partitions.some(({ hasMoved }) => hasMoved)
    // With only notes to write, brokers that are down are not worth the whole drain.
    const signal = atStake ? this.#committing : AbortSignal.any([this.#committing, AbortSignal.timeout(BRIEF)])
    try {
      await this.#commit(ownership.partitions, signal)
      await this.#copier.drained(ownership.partitions, AbortSignal.any([signal, AbortSignal.timeout(BRIEF)]))
      return true
    } catch (error) {
      if (error instanceof Redo) this.#report(error.problem)
      else if (!signal.aborted) throw error
      await Promise.allSettled([delivery.abandon(AbortSignal.timeout(250))])
      // Lost partitions are another executor's business, and no failure of this drain.
      return !atStake || this.#parts.member.tenure.aborted
    }
  }

  async #step(): Promise<Outcome | undefined> {
    const { ownership, delivery, scheduler, bell, member } = this.#parts
    member.tenure.throwIfAborted()
    await this.#followGroup()
    if (this.#uncommitted && performance.now() >= this.#commitAt) await this.#commit()
    if (performance.now() >= this.#copier.dueAt) await this.#copier.refresh(ownership.partitions, this.#working)
    const worked = this.#preparation.ready && (await scheduler.work(ownership.partitions, this.#turn()))
    this.#uncommitted ||= worked
    delivery.dispatch()
    if (worked) return nextTurn(undefined)

    if (this.#hasDoneItsShare()) return this.#awaitOthers()
    await bell.wait(Math.min(this.#uncommitted ? this.#commitAt : Infinity, this.#copier.dueAt) - performance.now())
    return undefined
  }

  #hasDoneItsShare(): boolean {
    const { bounded, ready } = this.#preparation
    const { member, ownership } = this.#parts
    return (
      !!bounded &&
      ready &&
      member.hasJoined &&
      ownership.settled &&
      ownership.partitions.every((owned) => bounded.isDone(owned))
    )
  }

  /** An executor with a halted partition ends at once. Any other inherits the partition, and ends the same way. */
  async #awaitOthers(): Promise<Outcome | undefined> {
    const { ownership, problems, groupStore, ledger, bell } = this.#parts
    const bounded = this.#preparation.bounded as BoundedRun
    if (this.#uncommitted) await this.#commit()
    if (ownership.partitions.some(({ halt }) => halt)) return 'halted'
    if (await problems.retry(this.#working, () => bounded.isComplete(groupStore, ledger.keeper.number)))
      return 'finished'
    await bell.wait(BOUNDED_POLL)
    return undefined
  }

  #turn(): Turn {
    const { bounded } = this.#preparation
    return { endOf: (owned) => bounded?.endOf(owned) ?? Infinity, commit: () => this.#commit(), signal: this.#working }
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
    // This commit counts the start, and stores a first position, before any record can kill the process.
    const adopted = ownership.adopt()
    if (adopted.length === 0) return
    await this.#commit()
    await this.#copier.started(adopted, this.#working)
  }

  async #commit(parting: OwnedPartition[] = [], signal: AbortSignal = this.#committing): Promise<void> {
    const { ownership, delivery, ledger, pipeline, counters, interval } = this.#parts
    const began = performance.now()
    const leaving = new Set(parting)
    const pending = new Map<OwnedPartition, GroupPosition>()
    const unchanged: GroupPosition[] = []
    for (const owned of ownership.partitions.filter(({ keptAsFound }) => !keptAsFound)) {
      const entry = owned.entry(ledger.keeper.number, leaving.has(owned))
      if (owned.isCommitted(entry)) unchanged.push(entry)
      else pending.set(owned, entry)
    }
    const progressed = pending.keys().some(({ hasMoved }) => hasMoved)
    await delivery.commit([...pending.values()], unchanged, signal)
    for (const [owned, entry] of pending) owned.wasCommitted(entry)
    if (pending.size > 0) counters.commits++
    if (progressed) this.#redosInARow = 0
    this.#uncommitted = false
    // A commit that outlasts the interval must still leave time for records.
    this.#commitAt = Math.max(began + interval, performance.now() + interval / 2)
    pipeline.startBatch()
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
    if (!(error instanceof Redo) && !isAbort(error)) throw error
    // A wait that the drain cut short has harmed nothing, and what was done before it is still to be committed.
    if (!(error instanceof Redo) && !member.tenure.aborted) return
    this.#report(error instanceof Redo ? error.problem : LOST)
    ownership.forget()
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
