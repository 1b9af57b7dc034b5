import { isShuffleTopic } from '../../api/internal-topics.ts'
import type { Job } from '../../api/job.ts'
import { milliseconds } from '../../api/units.ts'
import type { Group } from './kafka-session.ts'
import type { PartitionRange } from './lag-arithmetic.ts'
import { positionIn } from './lag-arithmetic.ts'
import { nextPace, type Pace } from './pace.ts'
import type { Outlook } from './retention.ts'

export interface PartitionReading extends PartitionRange {
  topic: string
  isShuffle: boolean
  committed: number | undefined
  /** Where the unread records begin. It is never outside the log. */
  position: number
  /** Offsets gained in a second, since the reading before. */
  inputRate: number
  pace: Pace
  /** The time of the record at some position no later than this one. It is kept to shorten the next search. */
  time?: { position: number; since: number }
  /** Set when two readings in a row have found the same commit beyond the end. */
  beyondEnd: boolean
}

/** What one round of queries has found for one job. */
export interface Reading {
  at: number
  lag: number
  /** The age of the oldest unread record, in milliseconds. */
  lagTime: number | undefined
  /** Whether the group holds a commit that Weir made, which shows that the job has a checkpoint. */
  hasCheckpoint: boolean
  partitions: PartitionReading[]
  retention: Outlook
}

export const partitionKey = ({ topic, partition }: { topic: string; partition: number }): string =>
  `${topic}/${partition}`

/** Covers the flush and the commit that follow an interval. */
const COMMIT_ALLOWANCE_MS = 5000

export function readPartitions(
  job: Job,
  ranges: Map<string, PartitionRange[]>,
  group: Group,
  { now, previous }: { now: number; previous: Reading | undefined },
): PartitionReading[] {
  // Once a job has committed, a partition without a commit is a new one, and is read from its beginning.
  const unreadFrom = group.commits.size === 0 && job.spec.source.start.at === 'Latest' ? 'end' : 'start'
  const grace = group.stopped ? 0 : 2 * milliseconds(job.spec.batch.interval) + COMMIT_ALLOWANCE_MS
  const earlier = new Map(previous?.partitions.map((each) => [partitionKey(each), each]))
  const seconds = Math.max(now - (previous?.at ?? now), 1) / 1000
  const read = (topic: string, range: PartitionRange): PartitionReading => {
    const committed = group.commits.get(topic)?.get(range.partition)
    const position = positionIn(range, committed, unreadFrom)
    const last = earlier.get(partitionKey({ topic, ...range }))
    // What was learnt does not hold for a log that has been made again, or a job that has moved back.
    const before = last && last.end <= range.end && last.position <= position ? last : undefined
    return {
      ...range,
      topic,
      isShuffle: isShuffleTopic(job, topic),
      committed,
      position,
      inputRate: before ? (range.end - before.end) / seconds : 0,
      pace: nextPace(before?.pace, { position, end: range.end }, now, grace),
      time: before?.time,
      // Ends are read before commits, so one reading alone may have missed the records.
      beyondEnd: committed !== undefined && committed > range.end && committed === last?.committed,
    }
  }
  return [...ranges].flatMap(([topic, list]) => list.map((range) => read(topic, range)))
}
