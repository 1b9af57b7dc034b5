import { heartbeatV4, offsetCommitV8, offsetFetchV8, txnOffsetCommitV3 } from '@platformatic/kafka'
import type { Cluster } from '../kafka/cluster.ts'
import { Coordinator } from '../kafka/coordinator.ts'
import type { Generation } from '../kafka/group/membership.ts'
import { byTopic, keyOf, type Position, type TopicPartition } from '../record/partitions.ts'
import type { ProducerIdentity } from '../kafka/produce/session.ts'
import { check, errorName, type Attempt } from '../kafka/wire/errors.ts'
import { request } from '../kafka/wire/request.ts'

export interface Committed extends TopicPartition, Position {
  metadata: string
}

interface CommitResponse {
  topics: { name: string; partitions: { errorCode: number }[] }[]
}

/** The offsets of a Kafka consumer group. Its methods do not retry; the caller does. */
export class GroupOffsets {
  readonly group: string
  readonly #coordinator: Coordinator
  readonly #stable: boolean

  /** Without `stable`, reads do not wait for open transactions. An executor must never resume from such a read. */
  constructor(cluster: Cluster, group: string, stable = true) {
    this.#stable = stable
    this.group = group
    this.#coordinator = new Coordinator(cluster, { group })
  }

  /**
   * The commits of these partitions, or with null of all, by key. It fails while a transaction that holds one of them
   * is open, since reading the offset before that would repeat its work if it then commits (KIP-447).
   */
  read(partitions: TopicPartition[] | null): Promise<Map<string, Committed>> {
    const topics =
      partitions &&
      byTopic(partitions, (each) => each.partition).map((each) => ({
        name: each.name,
        partitionIndexes: each.partitions,
      }))
    const reading = request(offsetFetchV8, [{ groupId: this.group, memberEpoch: -1, topics }], this.#stable)
    return this.#coordinator.ask(reading, ({ groups }) => {
      const found = new Map<string, Committed>()
      for (const { errorCode } of groups) check(errorCode, this.#attempt('read'))
      for (const { name, partitions: answers } of groups.flatMap((group) => group.topics)) {
        for (const { errorCode, partitionIndex, committedOffset, committedLeaderEpoch, metadata } of answers) {
          check(errorCode, this.#attempt('read', name))
          const place = {
            topic: name,
            partition: partitionIndex,
            offset: Number(committedOffset),
            epoch: committedLeaderEpoch,
          }
          if (place.offset >= 0) found.set(keyOf(place), { ...place, metadata: metadata ?? '' })
        }
      }
      return found
    })
  }

  /** Throws unless the group still has this member, in this generation. */
  confirm({ id, memberId }: Generation): Promise<void> {
    const { group } = this
    return this.#coordinator.ask(request(heartbeatV4, group, id, memberId), ({ errorCode }) => {
      if (errorName(errorCode) !== 'REBALANCE_IN_PROGRESS')
        check(errorCode, { action: `stay in group ${group}`, group })
    })
  }

  commit(entries: Committed[], { id, memberId }: Generation): Promise<void> {
    const committing = request(offsetCommitV8, this.group, id, memberId, null, nest(entries))
    return this.#coordinator.ask(committing, (response) => this.#judge(response))
  }

  /** With the generation, the coordinator refuses a member that has lost its partitions (KIP-447). */
  commitIn(
    transactionalId: string,
    writer: ProducerIdentity,
    entries: Committed[],
    { id, memberId }: Generation,
  ): Promise<void> {
    const { producerId, epoch } = writer
    const committing = request(
      txnOffsetCommitV3,
      transactionalId,
      this.group,
      producerId,
      epoch,
      id,
      memberId,
      null,
      nest(entries),
    )
    return this.#coordinator.ask(committing, (response) => this.#judge(response, transactionalId))
  }

  #judge({ topics }: CommitResponse, transactionalId?: string): void {
    for (const { name, partitions } of topics) {
      for (const { errorCode } of partitions) {
        check(errorCode, { ...this.#attempt('commit', name), transactionalId })
      }
    }
  }

  #attempt(verb: string, topic?: string): Attempt {
    const { group } = this
    return {
      action: `${verb} the offsets of group ${group}`,
      group,
      topic: topic ? { name: topic, operation: 'Read' } : undefined,
    }
  }
}

const nest = (entries: Committed[]): offsetCommitV8.OffsetCommitRequestTopic[] =>
  byTopic(entries, ({ partition, offset, epoch, metadata }) => ({
    partitionIndex: partition,
    committedOffset: BigInt(offset),
    committedLeaderEpoch: epoch,
    committedMetadata: metadata,
  }))
