import type { Producer } from '../kafka/produce/producer.ts'
import type { TransactionSession } from '../kafka/produce/session.ts'
import type { SharedProducer } from '../kafka/produce/shared-producer.ts'
import type { GroupOffsets } from '../offsets/group-offsets.ts'
import { toCommitted, type GroupPosition, type KafkaStore } from '../offsets/kafka-store.ts'
import type { Ledger } from '../offsets/offset-manager.ts'
import type { Sink } from '../contracts/sink.ts'
import { ReportedError, AbortBatchError } from '../support/errors.ts'
import type { Problems } from '../support/problems.ts'
import { abortable } from '../support/waiting.ts'
import type { Member } from '../app/heartbeat/member.ts'
import type { Subscription } from './subscription.ts'

export interface DeliveryParts {
  /** Whether offsets are committed in the home producer's transaction. */
  transactional: boolean
  sink: Sink
  /** The producer for the job's own cluster, and then any other. */
  producers: [SharedProducer, ...SharedProducer[]]
  offsets: GroupOffsets
  groupStore: KafkaStore
  ledger: Ledger
  member: Member
  subscription: Subscription
  problems: Problems
}

/** Makes a batch's output and offsets durable, in the way that the job's guarantee asks for, or drops both. */
export class Delivery {
  readonly #parts: DeliveryParts

  constructor(parts: DeliveryParts) {
    this.#parts = parts
  }

  /** Whether a producer has no room. The sink's is not the only one: dead letters may use another. */
  get full(): boolean {
    return this.#parts.sink.full || this.#parts.producers.some(({ active }) => active?.full)
  }

  /** Sends on what was written. Throws `Redo` if a producer has failed. */
  dispatch(): void {
    this.#parts.sink.dispatch()
    for (const { active } of this.#parts.producers) {
      if (active?.failure) throw active.failure
      active?.dispatch()
    }
  }

  /** Waits until all that was written is acknowledged. Throws `Redo` if it never will be. */
  async flush(signal: AbortSignal): Promise<void> {
    await this.#parts.sink.flush(signal)
    for (const { active } of this.#parts.producers) await active?.flush(signal)
  }

  /** Follows a `flush`, with no record processed since. Throws `Redo` if the batch cannot be finished. */
  async commit(entries: GroupPosition[], unchanged: GroupPosition[], signal: AbortSignal): Promise<void> {
    const { ledger, sink } = this.#parts
    const goesWithResults = (position: GroupPosition): boolean => ledger.timingOf(position) === 'with-results'
    const { tied = [], rest = [] } = Object.groupBy(entries, (entry) => (goesWithResults(entry) ? 'tied' : 'rest'))
    // Dead letters go first, so that a crash can repeat them and not lose them. The mirror is never ahead of the sink.
    await this.#commitInKafka(rest, unchanged, signal)
    await sink.commitWith?.([...tied, ...unchanged.filter(goesWithResults)], signal)
    if (tied.length > 0) await this.#commitOffsets(tied, signal)
  }

  async #commitInKafka(entries: GroupPosition[], unchanged: GroupPosition[], signal: AbortSignal): Promise<void> {
    const { producers, transactional } = this.#parts
    for (const { active } of producers) await active?.flush(signal)
    const [home] = producers
    // It is by its offsets that the group refuses the transaction of a former member, so it must have some.
    if (transactional && (entries.length > 0 || home.active?.transaction?.open))
      await this.#commitTransaction(home.use(), entries.length > 0 ? entries : unchanged, signal)
    else if (entries.length > 0) await this.#commitOffsets(entries, signal)
    for (const producer of producers) producer.committed()
    // Last, so that only what the group has accepted from a member gets there.
    await this.#parts.ledger.store(entries, unchanged, signal)
  }

  async abandon(signal: AbortSignal): Promise<void> {
    await Promise.all(this.#parts.producers.map((producer) => producer.abandon(signal)))
  }

  /** A try that meets a rebalance is repeated in the next generation: revoked partitions stay ours until released. */
  #commitOffsets(entries: GroupPosition[], signal: AbortSignal): Promise<void> {
    const { problems, groupStore } = this.#parts
    return problems.retry(signal, async () => {
      if (await groupStore.write(entries.filter(this.#exists))) return
      throw new ReportedError('GroupUnavailable', 'The commit waits for the group to finish its rebalance.', {
        transient: true,
      })
    })
  }

  async #commitTransaction(producer: Producer, entries: GroupPosition[], signal: AbortSignal): Promise<void> {
    const { member, offsets } = this.#parts
    const transaction = producer.transaction as TransactionSession
    const identity = await abortable(producer.identify(), signal)
    await transaction.enlistGroup(offsets.group, identity, signal)
    await transaction.persist(signal, async () => {
      // Leaving its offsets out would commit output whose input is read again, should the topic be there after all.
      const gone = entries.find((entry) => !this.#exists(entry))
      if (gone) throw new AbortBatchError({ reason: 'TopicMissing', message: `Topic ${gone.topic} was deleted.` })
      await member.act((generation) =>
        offsets.commitIn(transaction.transactionalId, identity, entries.map(toCommitted), generation),
      )
    })
    await transaction.commit(identity, signal)
  }

  /** Brokers refuse offsets of a deleted topic, which must not hold up the others. */
  readonly #exists = ({ topic }: GroupPosition): boolean => this.#parts.subscription.topics.has(topic)
}
