import { listOffsetsV7 } from '@platformatic/kafka'
import { leaderless, type Cluster } from './cluster.ts'
import { byTopic, keyOf, type TopicPartition } from '../record/partitions.ts'
import { BrokerError, check } from './wire/errors.ts'
import { request } from './wire/request.ts'

export const EARLIEST = -2
/** The last stable offset, which is where a reader of committed records ends. */
export const LATEST = -1
export const READ_UNCOMMITTED = 0
export const READ_COMMITTED = 1

/** For each partition by its key, the offset at `EARLIEST`, `LATEST` or a time. */
export async function listOffsets(
  cluster: Cluster,
  partitions: TopicPartition[],
  timestamp: number,
  isolation: number = READ_COMMITTED,
): Promise<Map<string, number>> {
  const offsets = new Map<string, number>()
  if (partitions.length === 0) return offsets
  const attempt = (name: string) => ({
    action: `list the offsets of topic ${name}`,
    topic: { name, operation: 'Read' },
  })
  for (const [name, topic] of await cluster.describe([...new Set(partitions.map(({ topic }) => topic))])) {
    if (typeof topic === 'string') throw new BrokerError(topic, attempt(name))
  }
  const byLeader = Map.groupBy(partitions, (partition) => {
    const leader = cluster.leaderOf(partition)
    if (!leader) throw leaderless(partition)
    return leader
  })
  await Promise.all(
    [...byLeader].map(async ([leader, led]) => {
      const topics = byTopic(led, ({ topic, partition }) => ({
        partitionIndex: partition,
        currentLeaderEpoch: cluster.topic(topic)?.leaders[partition]?.epoch ?? -1,
        timestamp: BigInt(timestamp),
      }))
      const response = await cluster.control.send(leader, request(listOffsetsV7, -1, isolation, topics))
      for (const { name, partitions: answers } of response.topics) {
        for (const { partitionIndex, errorCode, offset } of answers) {
          check(errorCode, attempt(name))
          offsets.set(keyOf({ topic: name, partition: partitionIndex }), Number(offset))
        }
      }
    }),
  )
  return offsets
}
