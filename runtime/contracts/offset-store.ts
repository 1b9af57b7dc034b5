import type { TopicPartition } from '../record/partitions.ts'

export interface StoredPosition extends TopicPartition {
  /** The next offset to read. */
  offset: number
  /** The checkpoint that it was written under. Left out if something other than Weir put it there. */
  checkpoint?: number
}

/**
 * Where a job's positions are kept. Calls have a deadline, and do not retry. They throw if the store cannot be
 * reached (`StoreUnreachable`) or holds something that is not a position (`StoreCorrupt`): neither is ever "no offset".
 */
export interface OffsetStore<Written extends StoredPosition = Required<StoredPosition>> {
  /** Makes this instance the only one whose writes to these partitions count, until another claims them. */
  claim(partitions: TopicPartition[]): Promise<void>
  /** The positions that are stored, by `keyOf`. It needs no claim, and changes nothing. */
  read(partitions: TopicPartition[]): Promise<Map<string, StoredPosition>>
  /**
   * Resolves once the positions are durable. False if a claim no longer stands, because another instance has claimed
   * the partition or the store has lost its data. The position of such a partition is then as it was.
   */
  write(positions: Written[]): Promise<boolean>
  close(): void
}
