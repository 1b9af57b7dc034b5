import type { Quota } from '../task/runner.ts'
import type { ReadEnd } from '../kafka/fetch/fetch-buffer.ts'
import { nameOf } from '../record/partitions.ts'
import type { Source } from '../contracts/source.ts'
import type { Move } from '../task/poison-detector.ts'
import type { Dataflow } from './dataflow.ts'
import type { Delivery } from './delivery.ts'
import { handleFeedEnd, type FeedEndParts } from './feed-ends.ts'
import type { OwnedPartition } from '../task/task.ts'
import type { RateLimiter } from '../contracts/rate-limiter.ts'
import type { Subscription } from './subscription.ts'

/** How long records may hold the thread before sockets and signals get their turn. */
const SLICE = 10
/** A trial costs a commit, so it gets longer. */
const TRIAL_SLICE = 200
/** Past this much in half-read batches, a partition finishes its batch before another opens one. */
const MAX_OPEN_BYTES = 16 * 1024 * 1024

export interface SchedulerParts extends FeedEndParts {
  delivery: Delivery
  dataflow: Dataflow
  source: Source
  subscription: Subscription
  pacer: RateLimiter | undefined
}

export interface Turn {
  commit(): Promise<void>
  signal: AbortSignal
}

/** Shares the thread among the partitions that have records waiting, in turn. */
export class Scheduler {
  /** Whether the last round left records waiting for an allowance. */
  refused = false
  readonly #parts: SchedulerParts
  #next = 0

  constructor(parts: SchedulerParts) {
    this.#parts = parts
  }

  /** When there may be work again, even if nothing arrives. */
  get wakeAt(): number {
    const { delivery, dataflow, pacer } = this.#parts
    return delivery.full ? Infinity : Math.min(dataflow.wakeAt, (this.refused ? pacer?.wakeAt : undefined) ?? Infinity)
  }

  /** Works for one slice. False if there was nothing to do, or no room for it. */
  async work(partitions: OwnedPartition[], turn: Turn): Promise<boolean> {
    const { delivery, dataflow } = this.#parts
    const deadline = Date.now() + SLICE
    let worked = false
    this.refused = false
    for (let visited = 0, at = this.#next; visited < partitions.length && !delivery.full; visited++, at++) {
      const owned = partitions[at % partitions.length] as OwnedPartition
      if (!(await this.#visit(owned, deadline, turn))) continue
      worked = true
      const staying = owned.reader !== undefined && openBytes(partitions) > MAX_OPEN_BYTES
      this.#next = (staying ? at : at + 1) % partitions.length
      if (staying || Date.now() >= deadline) break
    }
    return (!delivery.full && (await dataflow.advance(turn.signal))) || worked
  }

  async #visit(owned: OwnedPartition, deadline: number, turn: Turn): Promise<boolean> {
    const { source, subscription, log } = this.#parts
    const { feed } = owned
    const batch = feed?.peek()
    if (!feed || (!batch && !feed.end)) return false
    const isSource = subscription.stageOf(owned.topic) === 0
    const until = isSource ? source.endOf(owned) : Infinity
    if (!batch) await handleFeedEnd(owned, feed.end as ReadEnd, this.#parts, turn.signal)
    else if (owned.offset >= until) owned.stop()
    else {
      const count = this.#allowance(owned, isSource)
      if (count < 1) return false
      const taken = await this.#take(owned, Math.max(owned.offset, batch.baseOffset), { until, count, deadline }, turn)
      if (isSource) this.#parts.pacer?.spend(owned, taken)
    }
    if (owned.halt && owned.offset > owned.halt.offset) {
      log.info(`The halt of ${nameOf(owned)} is over.`)
      owned.halt = undefined
    }
    return true
  }

  #allowance(owned: OwnedPartition, isSource: boolean): number {
    const { dataflow, pacer } = this.#parts
    if (dataflow.runnerOf(owned).full) return 0
    const count = isSource && pacer ? Math.floor(pacer.allowance(owned, performance.now())) : Infinity
    this.refused ||= count < 1
    return count
  }

  /** Gives the number of records taken. */
  async #take(owned: OwnedPartition, from: number, quota: Quota, turn: Turn): Promise<number> {
    const runner = this.#parts.dataflow.runnerOf(owned)
    const move: Move =
      from < quota.until ? owned.hunt.next(from, owned.feed?.lastStableOffset ?? -1) : { kind: 'run', until: from }
    if (move.kind === 'convict') {
      runner.condemn(owned, from, 'the process died, or passed batch.timeout, each time it ran this record')
      return 1
    }
    const until = move.kind === 'rehearsal' ? from : Math.min(move.until, quota.until)
    if (move.kind === 'run') return runner.run(owned, { ...quota, until }, turn.signal)
    let taken = 0
    try {
      await turn.commit()
      turn.signal.throwIfAborted()
      const began = Date.now()
      if (move.kind === 'trial')
        taken = await runner.run(owned, { ...quota, until, deadline: began + TRIAL_SLICE }, turn.signal)
      else {
        this.#parts.log.warn(`The last executor died at ${nameOf(owned)} offset ${from}. Trying that record once more.`)
        await runner.rehearse(owned, from, turn.signal)
      }
      owned.hunt.survived(Date.now() - began)
    } finally {
      owned.hunt.calledOff()
    }
    if (move.kind === 'rehearsal') await turn.commit()
    return taken
  }
}

const openBytes = (partitions: OwnedPartition[]): number =>
  partitions.reduce((total, { reader }) => total + (reader?.bytes.length ?? 0), 0)
