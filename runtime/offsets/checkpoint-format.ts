import * as z from 'zod'
import { keyOf, type TopicPartition } from '../record/partitions.ts'
import { formatTooNew, ReportedError } from '../support/errors.ts'

// The records of a checkpoint topic: JSON, with no code in it. Later releases must open all that this one writes.
const FORMAT = 1

const count = z.int().min(0)

/** Offsets by partition number. They hold only for the topic with this id. */
const places = z.array(z.object({ topic: z.string(), topicId: z.string(), offsets: z.record(z.string(), count) }))

const identity = z.object({ codeVersion: z.string(), store: z.string() })

/** The checkpoint's format also stands for that of the records in these topics. */
const shuffle = z.object({
  signature: z.string(),
  /** How many of the topic's partitions are used. */
  partitions: count,
  state: z.object({ topic: z.string(), topicId: z.string() }).optional(),
})

/**
 * A job epoch, which users know as a checkpoint. Each reset or code change begins one. It is no snapshot, as in Flink.
 */
const checkpoint = identity.extend({
  kind: z.literal('checkpoint'),
  number: count,
  time: count,
  resetIds: z.array(z.string()),
  /** Where each partition known at the time begins under this checkpoint. */
  start: places,
  /** Where the job stood when the last reset found it. */
  previous: places.optional(),
  /** The code version and store of the epoch before. */
  replaced: identity.optional(),
  keepsState: z.boolean(),
  /** One for each keyed step. */
  shuffles: z.array(shuffle).optional(),
  /** As the last reset found them, and how many of their records it handed to the new code unread. */
  previousShuffles: z.array(shuffle).optional(),
  handedOver: count.optional(),
  lastReset: z
    .object({
      checkpoint: count,
      time: z.string(),
      reason: z.enum(['CodeChanged', 'Requested']),
      id: z.string().optional(),
      message: z.string(),
    })
    .optional(),
})

const backup = z.object({
  kind: z.literal('position'),
  checkpoint: count,
  topic: z.string(),
  topicId: z.string(),
  partition: count,
  offset: count,
  /** The end of the log as last seen, to tell how much was unread should the topic be deleted. */
  end: count,
  /** True if a drain wrote it, so that nothing was processed beyond it. The next owner's first backup clears that. */
  drained: z.boolean(),
})

/** What the executors of one bounded run work up to. */
const run = z.object({ kind: z.literal('run'), id: z.string(), started: count, ends: z.record(z.string(), count) })

const versioned = z.object({ format: z.int() })
const anyRecord = z.discriminatedUnion('kind', [checkpoint, backup, run])

export type StoredShuffle = z.output<typeof shuffle>
export type RunRecord = z.output<typeof run>
export type JobIdentity = z.output<typeof identity>
export type JobEpoch = z.output<typeof checkpoint>
export type OffsetBackup = z.output<typeof backup>
export type CheckpointRecord = JobEpoch | OffsetBackup | RunRecord

export interface PartitionOffset extends TopicPartition {
  topicId: string
  offset: number
}

export const anyHasState = (shuffles: StoredShuffle[] = []): boolean => shuffles.some(({ state }) => state)

export const formatRecord = (record: CheckpointRecord): string => JSON.stringify({ format: FORMAT, ...record })

export function parseRecord(text: string, where: string): CheckpointRecord {
  try {
    const fields: unknown = JSON.parse(text)
    const { format } = versioned.parse(fields)
    if (format > FORMAT) throw formatTooNew(`The record at ${where}`, format)
    return anyRecord.parse(fields)
  } catch (cause) {
    if (cause instanceof ReportedError) throw cause
    throw new ReportedError('CheckpointInvalid', `The record at ${where} is not one of Weir's. Delete it by its key.`, {
      cause,
    })
  }
}

export const packOffsets = (offsetList: PartitionOffset[]): JobEpoch['start'] =>
  [...Map.groupBy(offsetList, ({ topic, topicId }) => `${topic}/${topicId}`).values()].map((group) => ({
    topic: (group[0] as PartitionOffset).topic,
    topicId: (group[0] as PartitionOffset).topicId,
    offsets: Object.fromEntries(group.map(({ partition, offset }) => [partition, offset])),
  }))

/** By `keyOf`. */
export function unpackOffsets(packed: JobEpoch['start']): Map<string, PartitionOffset> {
  const offsetList = packed.flatMap(({ topic, topicId, offsets }) =>
    Object.entries(offsets).map(([partition, offset]): PartitionOffset => ({
      topic,
      topicId,
      partition: Number(partition),
      offset,
    })),
  )
  return new Map(offsetList.map((each) => [keyOf(each), each]))
}
