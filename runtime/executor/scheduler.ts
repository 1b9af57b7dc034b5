import { nameOf } from '../kafka/partitions.ts'
import type { Log } from '../support/log.ts'
import type { Move } from './crash-hunt.ts'
import type { Delivery } from './delivery.ts'
import { handleFeedEnd, type FeedEndParts } from './feed-ends.ts'
import type { OwnedPartition } from './owned-partition.ts'
import type { Processor } from './processor.ts'

/** How long records may hold the thread before sockets and signals get their turn. */
const SLICE = 10
/** A trial costs a commit, so it gets longer. */
const TRIAL_SLICE = 200
/** Past this much in half-read batches, a partition finishes its batch before another opens one. */
const MAX_OPEN_BYTES = 16 * 1024 * 1024

export interface Turn {
  endOf(owned: OwnedPartition): number
  commit(): Promise<void>
  signal: AbortSignal
}

/** Shares the thread among the partitions that have records waiting, in turn. */
export class Scheduler {
  readonly #processor: Processor
  readonly #delivery: Delivery
  readonly #feedEnds: FeedEndParts
  readonly #log: Log
  #next = 0

  constructor(processor: Processor, delivery: Delivery, feedEnds: FeedEndParts) {
    this.#processor = processor
    this.#delivery = delivery
    this.#feedEnds = feedEnds
    this.#log = feedEnds.log
  }

  /** Works for one slice. False if there was nothing to do, or no room for it. */
  async work(partitions: OwnedPartition[], turn: Turn): Promise<boolean> {
    const deadline = Date.now() + SLICE
    let worked = false
    for (let visited = 0; visited < partitions.length && !this.#delivery.full; visited++) {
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
    const end = turn.endOf(owned)
    if (owned.offset >= end && batch) owned.stop()
    else if (batch) {
      const from = Math.max(owned.offset, batch.baseOffset)
      const move = from < end ? owned.hunt.next(from, feed.lastStableOffset) : ({ kind: 'run', until: end } as const)
      if (move.kind === 'run') await this.#processor.run(owned, Math.min(move.until, end), deadline, turn.signal)
      else await this.#hunt(owned, move, from, turn)
    } else if (feed.end) await handleFeedEnd(owned, feed.end, this.#feedEnds, turn.signal)
    if (owned.halt && owned.offset > owned.halt.offset) {
      this.#log.info(`The halt of ${nameOf(owned)} is over.`)
      owned.halt = undefined
    }
    return true
  }

  async #hunt(owned: OwnedPartition, move: Exclude<Move, { kind: 'run' }>, from: number, turn: Turn): Promise<void> {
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
        await this.#processor.run(owned, Math.min(move.until, turn.endOf(owned)), began + TRIAL_SLICE, turn.signal)
      } else {
        this.#log.warn(`The last executor died at ${nameOf(owned)} offset ${from}. Trying that record once more.`)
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
