import type { Cluster } from '../kafka/cluster.ts'
import { EARLIEST, LATEST, listOffsets, READ_UNCOMMITTED } from '../kafka/list-offsets.ts'
import { keyOf, partitionsOf, type TopicPartition } from '../record/partitions.ts'
import { PartitionLog } from '../kafka/partition-log.ts'
import type { PartitionOffset } from '../offsets/checkpoint-format.ts'

/** The records that a stopped job has written to its shuffle topics, and not read. */
export interface Backlog {
  unread: number
  /** For each topic that has any, the least of their timestamps. */
  oldest: Map<string, number>
  /** Where the job stands in the shuffles' partitions. */
  positions: PartitionOffset[]
  ends: PartitionOffset[]
}

/** Counts by reading, since offsets also go to markers, watermarks and aborted records. */
export async function readBacklog(
  cluster: Cluster,
  topics: string[],
  positionsOf: (partitions: TopicPartition[]) => Promise<PartitionOffset[]>,
): Promise<Backlog> {
  const backlog: Backlog = { unread: 0, oldest: new Map(), positions: [], ends: [] }
  if (topics.length === 0) return backlog
  const existing = [...(await cluster.describe(topics)).values()].filter((topic) => typeof topic === 'object')
  const partitions = existing.flatMap(({ name, leaders }) => partitionsOf(name, leaders.length))
  backlog.positions = await positionsOf(partitions)
  const known = new Map(
    backlog.positions
      .filter(({ topic, topicId }) => cluster.topic(topic)?.id === topicId)
      .map((position) => [keyOf(position), position.offset]),
  )
  const starts = await listOffsets(cluster, partitions, EARLIEST)
  const ends = await listOffsets(cluster, partitions, LATEST, READ_UNCOMMITTED)
  for (const place of partitions) {
    const [key, { topic }] = [keyOf(place), place]
    const [from, end] = [Math.max(known.get(key) ?? 0, starts.get(key) ?? 0), ends.get(key) ?? 0]
    await new PartitionLog(cluster, place).scan(from, end, ({ valueLength, timestamp }) => {
      if (valueLength < 0) return
      backlog.unread++
      backlog.oldest.set(topic, Math.min(backlog.oldest.get(topic) ?? Infinity, timestamp))
    })
    backlog.ends.push({ ...place, topicId: cluster.topic(topic)?.id ?? '', offset: end })
  }
  return backlog
}

/** Whether a source that goes on at these offsets reads every record from this time on. A negative time means all. */
export async function readsAllSince(cluster: Cluster, source: PartitionOffset[], time: number): Promise<boolean> {
  const firsts = await listOffsets(cluster, source, time < 0 ? EARLIEST : time)
  return source.every((position) => {
    const first = firsts.get(keyOf(position)) ?? 0
    return first < 0 || position.offset <= first
  })
}
