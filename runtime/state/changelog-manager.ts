import pLimit from 'p-limit'
import type { Changelog } from '../contracts/state.ts'
import type { Shuffle } from '../contracts/topology.ts'
import { PartitionLog } from '../kafka/partition-log.ts'
import type { Destination } from '../kafka/produce/destination.ts'
import type { SharedProducer } from '../kafka/produce/shared-producer.ts'
import { nameOf, type TopicPartition } from '../record/partitions.ts'
import { envelopeOf } from '../record/record-view.ts'
import { ReportedError } from '../support/errors.ts'
import type { Log } from '../support/log.ts'
import type { StateBudget } from './budget.ts'
import { changelogRecords, replay } from './changelog-format.ts'
import { MemoryStore } from './memory-store.ts'
import { checkStateTopic, type StateTopic } from './state-topics.ts'

/** Each holds a fetch of up to a record batch in memory. */
const RESTORES_AT_ONCE = 4

export interface ChangelogOptions {
  producer: SharedProducer
  budget: StateBudget
  /** The changelog of a shuffle in the present job epoch, and how many partitions are in use. */
  layoutOf: (shuffle: Shuffle) => { state?: StateTopic; partitions: number }
  log: Log
}

class OverBudget extends Error {}

/** Restores a task's state from its changelog partition, and writes the changes there at each commit. */
export class ChangelogManager implements Changelog<MemoryStore> {
  readonly #options: ChangelogOptions
  readonly #limit = pLimit(RESTORES_AT_ONCE)
  /** A topic is checked once for all the tasks that restore together. */
  readonly #checks = new Map<string, Promise<Destination | ReportedError>>()
  readonly #places = new WeakMap<MemoryStore, { destination: Destination; partition: number; shuffle: Shuffle }>()
  #restoring = { tasks: 0, keys: 0, began: 0 }

  constructor(options: ChangelogOptions) {
    this.#options = options
  }

  async restore(task: TopicPartition, shuffle: Shuffle, signal: AbortSignal): Promise<MemoryStore | ReportedError> {
    const { budget, layoutOf } = this.#options
    const { state, partitions } = layoutOf(shuffle)
    const store = new MemoryStore(budget, nameOf(task))
    // Partitions that were added to the shuffle topic later get no records.
    if (!state || task.partition >= partitions) return store
    if (this.#restoring.tasks++ === 0) this.#restoring.began = performance.now()
    try {
      const destination = await this.#check(state)
      if (destination instanceof ReportedError) return destination
      await this.#limit(() => this.#read({ topic: state.topic, partition: task.partition }, store, shuffle, signal))
      this.#places.set(store, { destination, partition: task.partition, shuffle })
      this.#restoring.keys += store.size
      return store
    } catch (error) {
      store.close()
      if (!(error instanceof OverBudget)) throw error
      const { reason, message } = budget.exceededBy(nameOf(task))
      return new ReportedError(reason, message)
    } finally {
      this.#restoreEnded()
    }
  }

  async write(store: MemoryStore, signal: AbortSignal): Promise<void> {
    const { producer } = this.#options
    const place = this.#places.get(store)
    if (!place) return
    const now = Date.now()
    for (const [key, value] of changelogRecords(store, place.shuffle.step)) {
      producer.append(place, envelopeOf(key, now), value, value === null ? -1 : Buffer.byteLength(value))
      if (producer.active?.full) await producer.active.flush(signal)
    }
  }

  #check(state: StateTopic): Promise<Destination | ReportedError> {
    const { producer } = this.#options
    const check =
      this.#checks.get(state.topic) ??
      checkStateTopic(producer.cluster, state)
        .then(async (gone) => gone ?? producer.lookUp(state.topic))
        .finally(() => this.#checks.delete(state.topic))
    this.#checks.set(state.topic, check)
    return check
  }

  async #read(place: TopicPartition, store: MemoryStore, { step }: Shuffle, signal: AbortSignal): Promise<void> {
    const { producer, budget } = this.#options
    signal.throwIfAborted()
    await new PartitionLog(producer.cluster, place).scanAll(
      (record) => replay(record, store, step),
      () => {
        signal.throwIfAborted()
        if (!budget.isExceeded || store.size === 0) return
        // At once, so that the other restores need not fail too.
        store.close()
        throw new OverBudget()
      },
    )
    signal.throwIfAborted()
  }

  #restoreEnded(): void {
    if (--this.#restoring.tasks > 0) return
    const { keys, began } = this.#restoring
    const milliseconds = Math.round(performance.now() - began)
    if (keys > 0) this.#options.log.info({ keys, milliseconds }, 'State has been restored.')
    this.#restoring = { tasks: 0, keys: 0, began: 0 }
  }
}
