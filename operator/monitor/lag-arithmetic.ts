export interface PartitionRange {
  partition: number
  leader: number
  start: number
  /** The last stable offset: what lies beyond it is in an open transaction, and cannot be read yet. */
  end: number
}

/** Where a job's unread records begin. `unreadFrom` applies to a partition that its group has not committed. */
export const positionIn = (range: PartitionRange, committed: number | undefined, unreadFrom: 'start' | 'end'): number =>
  Math.min(Math.max(committed ?? range[unreadFrom], range.start), range.end)

export const lagOf = (partitions: { position: number; end: number }[]): number =>
  partitions.reduce((lag, { position, end }) => lag + end - position, 0)
