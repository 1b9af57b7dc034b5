// A shuffle before a window is never quite empty, so its backlog cannot tell whether records are still in it.
// Its commits can: once they pass an end that was seen after the stage before had finished, those records are through.
import { partitionKey, type PartitionReading } from '../monitor/reading.ts'

/** How far the job's latest input has come through its shuffles. */
export interface ShuffleProgress {
  /** The sum of the source's ends, all of which are committed. */
  input: number
  /** The shuffles that may still hold some of it, in the order of their steps. */
  ahead: string[]
  /** What the partitions of the first of them must commit. */
  goals?: Map<string, number>
}

const byStep = new Intl.Collator('en', { numeric: true }).compare

/** Undefined while the source has uncommitted records. */
export function followShuffles(
  before: ShuffleProgress | undefined,
  partitions: PartitionReading[],
): ShuffleProgress | undefined {
  const source = partitions.filter(({ isShuffle }) => !isShuffle)
  if (source.some(({ position, end }) => position < end)) return undefined
  const input = source.reduce((sum, { end }) => sum + end, 0)
  // A reading's ends are older than its commits, so goals are always taken from the next one.
  if (before?.input !== input) {
    const shuffles = new Set(partitions.filter(({ isShuffle }) => isShuffle).map(({ topic }) => topic))
    return { input, ahead: [...shuffles].sort(byStep) }
  }
  const [first, ...others] = before.ahead
  const shuffle = partitions.filter(({ topic }) => topic === first)
  const goals = before.goals ?? new Map(shuffle.map((each) => [partitionKey(each), each.end]))
  const isThrough = shuffle.every((each) => each.position >= Math.min(goals.get(partitionKey(each)) ?? 0, each.end))
  return isThrough ? { input, ahead: others } : { ...before, goals }
}

export const hasRecordsInShuffles = (progress: ShuffleProgress | undefined, partitions: PartitionReading[]): boolean =>
  progress ? progress.ahead.length > 0 : partitions.some(({ isShuffle }) => isShuffle)
