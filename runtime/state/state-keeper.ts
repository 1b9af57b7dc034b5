import type { Cell } from '../dataflow/cell.ts'
import type { Commit } from '../executor/participant.ts'
import type { Cluster } from '../kafka/cluster.ts'
import { nameOf } from '../record/partitions.ts'
import type { Destination } from '../kafka/produce/destination.ts'
import type { SharedProducer } from '../kafka/produce/shared-producer.ts'
import type { StoredShuffle } from '../offsets/checkpoint-format.ts'
import type { Start } from '../offsets/offset-manager.ts'
import { envelopeOf } from '../record/record-view.ts'
import { append } from '../shuffle/kafka-channel.ts'
import { ReportedError } from '../support/errors.ts'
import type { Log } from '../support/log.ts'
import type { StateBudget } from './budget.ts'
import { blankMemory, changesOf, readAll, replay, type Memory } from './changelog.ts'
import { checkStateTopic } from './state-topics.ts'

class OverBudget extends Error {}

/** Brings state from its topics when partitions are gained, and back to them at each commit. */
export class StateKeeper {
  readonly #cluster: Cluster
  readonly #producer: SharedProducer
  readonly #budget: StateBudget
  readonly #log: Log
  readonly #destinations = new Map<string, Destination>()
  readonly #restored = new WeakMap<Start, Memory>()

  constructor(cluster: Cluster, producer: SharedProducer, budget: StateBudget, log: Log) {
    this.#log = log
    this.#cluster = cluster
    this.#producer = producer
    this.#budget = budget
  }

  /** One try. A partition whose state is gone or does not fit is blocked, and the others go on. */
  async restore(gained: [Start, StoredShuffle][], signal: AbortSignal): Promise<void> {
    const began = performance.now()
    let bytes = 0
    for (const [shuffle, entries] of Map.groupBy(gained, ([, stored]) => stored)) {
      const { state } = shuffle
      if (!state) continue
      const gone = await checkStateTopic(this.#cluster, state)
      if (!gone) this.#destinations.set(state.topic, await this.#producer.lookUp(state.topic))
      for (const [start] of entries.filter(([{ partition }]) => partition < shuffle.partitions)) {
        start.blocked ??= gone
        if (!start.blocked) bytes += await this.#read(start, state.topic, bytes, signal)
      }
    }
    const keys = gained.reduce((sum, [start]) => sum + (this.#restored.get(start)?.table.size ?? 0), 0)
    if (keys > 0)
      this.#log.info({ keys, milliseconds: Math.round(performance.now() - began) }, 'State has been restored.')
  }

  /** What `restore` has found for this start. It counts in the budget from now on. */
  take(start: Start): Memory {
    const memory = this.#restored.get(start) ?? blankMemory()
    this.#restored.delete(start)
    memory.table.charge(this.#budget, nameOf(start))
    return memory
  }

  async write(cell: Cell, topic: string, commit: Commit): Promise<void> {
    const now = Date.now()
    for (const [key, value] of changesOf(cell)) {
      const place: [Destination, number] = [this.#destinations.get(topic) as Destination, cell.owner.partition]
      append(this.#producer, place, envelopeOf(key, now), value, value === null ? -1 : Buffer.byteLength(value))
      if (this.#producer.active?.full) await commit.flush()
    }
  }

  /** Gives the size of what it has read. `beside` is that of the others which are not in the budget yet. */
  async #read(start: Start, topic: string, beside: number, signal: AbortSignal): Promise<number> {
    const memory = blankMemory()
    const check = (): void => {
      signal.throwIfAborted()
      if (!this.#budget.allows(beside + memory.table.bytes)) throw new OverBudget()
    }
    try {
      await readAll(this.#cluster, { topic, partition: start.partition }, (record) => replay(memory, record), check)
    } catch (error) {
      if (!(error instanceof OverBudget)) throw error
      const { reason, message } = this.#budget.exceededBy(nameOf(start))
      start.blocked = new ReportedError(reason, message)
      return 0
    }
    this.#restored.set(start, memory)
    return memory.table.bytes
  }
}
