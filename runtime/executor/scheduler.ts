import { nameOf } from '../kafka/partitions.ts'
import type { Source } from '../sources/source.ts'
import type { Move } from './crash-hunt.ts'
import type { Delivery } from './delivery.ts'
import { handleFeedEnd, type FeedEndParts } from './feed-ends.ts'
import type { OwnedPartition } from './owned-partition.ts'
import type { Pacer } from './pacer.ts'
import type { Processor } from './processor.ts'

/** How long records may hold the thread before sockets and signals get their turn. */
const SLICE = 10
/** A trial costs a commit, so it gets longer. */
const TRIAL_SLICE = 200
/** Past this much in half-read batches, a partition finishes its batch before another opens one. */
const MAX_OPEN_BYTES = 16 * 1024 * 1024

export interface SchedulerParts extends FeedEndParts {
  delivery: Delivery
  source: Source
  pacer: Pacer | undefined
}

export interface Turn {
  commit(): Promise<void>
  signal: AbortSignal
}

/** Shares the thread among the partitions that have records waiting, in turn. */
export class Scheduler {
  /** Whether the last round left records waiting for an allowance. */
  refused = false
  readonly #processor: Processor
  readonly #parts: SchedulerParts
  #next = 0

  constructor(processor: Processor, parts: SchedulerParts) {
    this.#processor = processor
    this.#parts = parts
  }

  /** Whether calls of the code are under way. */
  readonly occupied: boolean = false

  /** When there may be work again, even if nothing arrives. */
  get wakeAt(): number {
    return this.#parts.delivery.full ? Infinity : (this.#parts.pacer?.wakeAt ?? Infinity)
  }

  /** Works for one slice. False if there was nothing to do, or no room for it. */
  async work(partitions: OwnedPartition[], turn: Turn): Promise<boolean> {
    const deadline = Date.now() + SLICE
    let worked = false
    this.refused = false
    for (let visited = 0; visited < partitions.length && !this.#parts.delivery.full; visited++) {
      this.#next %= partitions.length
      const owned = partitions[this.#next] as OwnedPartition
      if (await this.#visit(owned, deadline, turn)) worked = true
      if (owned.reader && openBytes(partitions) > MAX_OPEN_BYTES) break
      this.#next++
      if (worked && Date.now() >= deadline) break
    }
    return worked
  }

  async #visit(owned: OwnedPartition, deadline: number, turn: Turn): Promise<boolean> {
    const { feed } = owned
    const batch = feed?.peek()
    if (!feed || (!batch && !feed.end)) return false
    const end = this.#parts.source.endOf(owned)
    if (owned.offset >= end && batch) owned.stop()
    else if (batch) {
      const { pacer, counters } = this.#parts
      const allowance = pacer?.allowance(owned, performance.now()) ?? Infinity
      this.refused ||= allowance < 1
      if (allowance < 1) return false
      const before = counters.recordsIn
      const from = Math.max(owned.offset, batch.baseOffset)
      const limit = Math.min(end, from + Math.floor(allowance))
      const move = from < end ? owned.hunt.next(from, feed.lastStableOffset) : ({ kind: 'run', until: end } as const)
      if (move.kind === 'run') await this.#processor.run(owned, Math.min(move.until, limit), deadline, turn.signal)
      else await this.#hunt(owned, move, from, limit, turn)
      pacer?.spend(owned, counters.recordsIn - before)
    } else if (feed.end) await handleFeedEnd(owned, feed.end, this.#parts, turn.signal)
    if (owned.halt && owned.offset > owned.halt.offset) {
      this.#parts.log.info(`The halt of ${nameOf(owned)} is over.`)
      owned.halt = undefined
    }
    return true
  }

  async #hunt(
    owned: OwnedPartition,
    move: Exclude<Move, { kind: 'run' }>,
    from: number,
    limit: number,
    turn: Turn,
  ): Promise<void> {
    if (move.kind === 'convict') {
      return this.#processor.condemn(
        owned,
        from,
        'the process died, or passed batch.timeout, each time it ran this record',
      )
    }
    try {
      await turn.commit()
      turn.signal.throwIfAborted()
      const began = Date.now()
      if (move.kind === 'trial') {
        await this.#processor.run(owned, Math.min(move.until, limit), began + TRIAL_SLICE, turn.signal)
      } else {
        this.#parts.log.warn(`The last executor died at ${nameOf(owned)} offset ${from}. Trying that record once more.`)
        this.#processor.rehearse(owned, from)
      }
      owned.hunt.survived(Date.now() - began)
    } finally {
      owned.hunt.calledOff()
    }
    if (move.kind === 'rehearsal') await turn.commit()
  }
}

const openBytes = (partitions: OwnedPartition[]): number =>
  partitions.reduce((total, { reader }) => total + (reader?.bytes.length ?? 0), 0)
