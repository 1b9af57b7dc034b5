import { formatMetadata, parseMetadata } from '../../api/commit-metadata.ts'
import type { Generation } from '../kafka/group/membership.ts'
import { nameOf, type TopicPartition } from '../record/partitions.ts'
import { hasCode } from '../kafka/wire/errors.ts'
import type { GroupPosition } from '../contracts/offsets.ts'
import { formatTooNew } from '../support/errors.ts'
import type { Committed, GroupOffsets } from './group-offsets.ts'
import type { OffsetStore } from '../contracts/offset-store.ts'

/** Sends a request in the name of this member of the group, with its generation. Does not retry. */
export type Act = <T>(attempt: (generation: Generation) => Promise<T>) => Promise<T>

export function toCommitted({ topic, partition, offset, epoch = -1, metadata, checkpoint }: GroupPosition): Committed {
  return { topic, partition, offset, epoch, metadata: formatMetadata({ ...metadata, checkpoint, time: Date.now() }) }
}

/** A job's positions in its consumer group. */
export class KafkaStore implements OffsetStore<GroupPosition> {
  readonly #offsets: GroupOffsets
  readonly #act: Act

  constructor(offsets: GroupOffsets, act: Act) {
    this.#offsets = offsets
    this.#act = act
  }

  /** Membership is the claim: the coordinator checks each commit against the generation. */
  claim(): Promise<void> {
    return Promise.resolve()
  }

  /** With null, all that the group has. */
  async read(partitions: TopicPartition[] | null): Promise<Map<string, GroupPosition>> {
    const positions = new Map<string, GroupPosition>()
    if (partitions?.length === 0) return positions
    for (const [key, { metadata: text, ...place }] of await this.#offsets.read(partitions)) {
      const metadata = parseMetadata(text)
      if (metadata.laterFormat) throw formatTooNew(`The commit of ${nameOf(place)}`, metadata.laterFormat)
      positions.set(key, { ...place, metadata, checkpoint: metadata.checkpoint })
    }
    return positions
  }

  async write(positions: GroupPosition[]): Promise<boolean> {
    try {
      await this.#act((generation) => this.#offsets.commit(positions.map(toCommitted), generation))
      return true
    } catch (error) {
      if (hasCode(error, 'ILLEGAL_GENERATION', 'UNKNOWN_MEMBER_ID')) return false
      throw error
    }
  }

  close(): void {
    // It shares the cluster's connections.
  }
}
