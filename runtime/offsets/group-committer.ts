import type { GroupPosition } from '../contracts/offsets.ts'
import type { TransactionSession } from '../kafka/produce/session.ts'
import type { SharedProducer } from '../kafka/produce/shared-producer.ts'
import { AbortBatchError, ReportedError } from '../support/errors.ts'
import type { Problems } from '../support/problems.ts'
import { abortable } from '../support/waiting.ts'
import type { GroupOffsets } from './group-offsets.ts'
import { toCommitted, type Act, type KafkaStore } from './kafka-store.ts'

export interface GroupCommitterOptions {
  offsets: GroupOffsets
  store: KafkaStore
  act: Act
  /** The job's producer, if it commits in transactions. */
  transactional: SharedProducer | undefined
  /** Brokers refuse the offsets of a deleted topic. */
  topicExists: (topic: string) => boolean
  problems: Problems
}

/** Commits offsets to the job's consumer group. The group refuses them from an executor that it has dropped. */
export class GroupCommitter {
  readonly #options: GroupCommitterOptions

  constructor(options: GroupCommitterOptions) {
    this.#options = options
  }

  /** With all that the producer has written, if the job has transactions. */
  async commit(changed: GroupPosition[], unchanged: GroupPosition[], signal: AbortSignal): Promise<void> {
    const { transactional } = this.#options
    if (!transactional) return this.commitAlone(changed, signal)
    // It is by its offsets that the group refuses the transaction of a former member, so it must have some.
    if (changed.length > 0) await this.#commitTransaction(transactional, changed, signal)
    else if (transactional.active?.transaction?.open) await this.#commitTransaction(transactional, unchanged, signal)
  }

  /** A try that meets a rebalance is repeated in the next generation: revoked partitions stay ours until released. */
  async commitAlone(positions: GroupPosition[], signal: AbortSignal): Promise<void> {
    const { store, topicExists, problems } = this.#options
    if (positions.length === 0) return
    await problems.retry(signal, async () => {
      if (await store.write(positions.filter(({ topic }) => topicExists(topic)))) return
      const message = 'The commit waits for the group to finish its rebalance.'
      throw new ReportedError('GroupUnavailable', message, { transient: true })
    })
  }

  /** Throws unless this executor is still in the group. */
  confirmMembership(): Promise<void> {
    const { offsets, act } = this.#options
    return act((generation) => offsets.confirm(generation))
  }

  async #commitTransaction(shared: SharedProducer, positions: GroupPosition[], signal: AbortSignal): Promise<void> {
    const { offsets, act, topicExists } = this.#options
    const producer = shared.use()
    const transaction = producer.transaction as TransactionSession
    const identity = await abortable(producer.identify(), signal)
    await transaction.enlistGroup(offsets.group, identity, signal)
    await transaction.persist(signal, async () => {
      // Leaving its offsets out would commit output whose input is read again, should the topic be there after all.
      const gone = positions.find(({ topic }) => !topicExists(topic))
      if (gone) throw new AbortBatchError({ reason: 'TopicMissing', message: `Topic ${gone.topic} was deleted.` })
      await act((generation) =>
        offsets.commitIn(transaction.transactionalId, identity, positions.map(toCommitted), generation),
      )
    })
    await transaction.commit(identity, signal)
  }
}
