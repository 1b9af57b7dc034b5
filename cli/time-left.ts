import { describeLogDirsV4, listOffsetsV7 } from '@platformatic/kafka'
import { findRecordTimes, recordDeadlines, RETENTION_CONFIGS, topicRetention } from '../api/retention.ts'
import type { Deadline, Found, TopicRetention } from '../api/retention.ts'
import { leaderless, type Broker, type Cluster } from '../runtime/kafka/cluster.ts'
import { READ_COMMITTED } from '../runtime/kafka/list-offsets.ts'
import { byTopic, keyOf, type TopicPartition } from '../runtime/record/partitions.ts'
import { topicSettings } from '../runtime/kafka/topic-admin.ts'
import { check, errorName } from '../runtime/kafka/wire/errors.ts'
import { request } from '../runtime/kafka/wire/request.ts'

export interface Unread extends TopicPartition {
  start: number
  end: number
  position: number
}

export interface Outlook {
  /** By the key of each partition that has one. */
  deadlines: Map<string, Deadline>
  /** What the ACLs kept from being checked. */
  warnings: string[]
}

function byLeader<P extends TopicPartition>(cluster: Cluster, partitions: P[]): Map<Broker, P[]> {
  return Map.groupBy(partitions, (partition) => {
    const leader = cluster.leaderOf(partition)
    if (!leader) throw leaderless(partition)
    return leader
  })
}

/** For each question, the first record that is no older than its time. */
async function firstRecords(cluster: Cluster, questions: (TopicPartition & { timestamp: number })[]): Promise<Found[]> {
  const found = new Map<string, Found>()
  for (const [leader, led] of byLeader(cluster, questions)) {
    const topics = byTopic(led, ({ partition, timestamp }) => ({
      partitionIndex: partition,
      currentLeaderEpoch: -1,
      timestamp: BigInt(timestamp),
    }))
    const response = await cluster.control.send(leader, request(listOffsetsV7, -1, READ_COMMITTED, topics))
    for (const { name, partitions } of response.topics) {
      for (const { partitionIndex, errorCode, offset, timestamp } of partitions) {
        check(errorCode, { action: `list the offsets of topic ${name}` })
        const key = keyOf({ topic: name, partition: partitionIndex })
        if (offset >= 0n) found.set(key, { offset: Number(offset), timestamp: Number(timestamp) })
      }
    }
  }
  return questions.map((question) => found.get(keyOf(question)))
}

async function logSizes(
  cluster: Cluster,
  partitions: TopicPartition[],
  warnings: string[],
): Promise<Map<string, number>> {
  const sizes = new Map<string, number>()
  for (const [leader, led] of byLeader(cluster, partitions)) {
    const { errorCode, results } = await cluster.control.send(
      leader,
      request(
        describeLogDirsV4,
        byTopic(led, ({ partition }) => partition),
      ),
    )
    if (errorName(errorCode) === 'CLUSTER_AUTHORIZATION_FAILED') {
      warnings.push('Time left by retention.bytes is unknown: it needs Describe on the cluster.')
      break
    }
    for (const { name, partitions: logs } of results.flatMap(({ topics }) => topics)) {
      for (const log of logs)
        sizes.set(keyOf({ topic: name, partition: log.partitionIndex }), Number(log.partitionSize))
    }
  }
  return sizes
}

/** When the oldest unread record of each partition can be deleted. */
export async function outlookOf(cluster: Cluster, partitions: Unread[], now: number): Promise<Outlook> {
  const behind = partitions.filter(({ position, end }) => position < end)
  const topics = [...new Set(behind.map(({ topic }) => topic))]
  const warnings: string[] = []
  const retentions = new Map<string, TopicRetention>()
  await cluster.describe(topics)
  for (const topic of topics) {
    const settings = await topicSettings(cluster, topic, RETENTION_CONFIGS)
    if (settings.size === 0) warnings.push(`Time left is unknown for topic ${topic}: it needs DescribeConfigs on it.`)
    retentions.set(topic, topicRetention(Object.fromEntries(settings)))
  }
  const sizes = await logSizes(
    cluster,
    behind.filter(({ topic }) => retentions.get(topic)?.bytes !== undefined),
    warnings,
  )
  const times = await findRecordTimes(
    behind,
    (questions) =>
      firstRecords(
        cluster,
        questions.map(({ partition, timestamp }) => ({ ...partition, timestamp })),
      ),
    now,
  )
  const deadlines = new Map<string, Deadline>()
  behind.forEach((unread, index) => {
    const backlog = { ...unread, since: times[index], bytes: sizes.get(keyOf(unread)) }
    const [first] = recordDeadlines(backlog, retentions.get(unread.topic) ?? {}, now)
    if (first) deadlines.set(keyOf(unread), first)
  })
  return { deadlines, warnings }
}
