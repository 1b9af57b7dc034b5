export interface PartitionRange {
  partition: number
  start: number
  /** The last stable offset: what lies beyond it is in an open transaction, and cannot be read yet. */
  end: number
}

/** The offsets that a job has yet to read in one topic. `committed` has the partitions that its group has committed. */
export function topicLag(
  ranges: PartitionRange[],
  committed: Map<number, number> | undefined,
  unreadFrom: 'start' | 'end',
): number {
  return ranges.reduce((lag, range) => {
    const position = Math.max(committed?.get(range.partition) ?? range[unreadFrom], range.start)
    return lag + Math.max(range.end - position, 0)
  }, 0)
}
