import { createTopicsV7, deleteRecordsV2, deleteTopicsV6, describeConfigsV4, metadataV12 } from '@platformatic/kafka'
import { ReportedError } from '../support/errors.ts'
import { sleep } from '../support/waiting.ts'
import { leaderless, type Cluster, type Topic } from './cluster.ts'
import { byTopic, type TopicPartition } from '../record/partitions.ts'
import { BrokerError, check, errorName } from './wire/errors.ts'
import { request } from './wire/request.ts'

const TOPIC_RESOURCE = 2
const APPEARANCE_TRIES = 15
/** The leader deletes at once. This is only how long it waits for its followers to. */
const PURGE_TIMEOUT = 1000
/** Leaves a count to the cluster's default. */
export const DEFAULT_COUNT = -1

/** Some settings of a topic. Empty if the ACLs do not let this client read them. */
export async function topicSettings(cluster: Cluster, name: string, keys: string[]): Promise<Map<string, string>> {
  const resource = { resourceType: TOPIC_RESOURCE, resourceName: name, configurationKeys: keys } as const
  const [result] = (await cluster.askAny(request(describeConfigsV4, [resource], false, false))).results
  if (!result || errorName(result.errorCode) === 'TOPIC_AUTHORIZATION_FAILED') return new Map()
  check(result.errorCode, {
    action: `read the settings of topic ${name}`,
    topic: { name, operation: 'DescribeConfigs' },
  })
  return new Map(result.configs.map((config) => [config.name, config.value ?? '']))
}

/** Creates a topic with the cluster's default replication, unless it exists. `use` is the ACL that is needed next. */
export async function ensureTopic(
  cluster: Cluster,
  name: string,
  partitions: number,
  settings: Record<string, string>,
  use: 'Read' | 'Write' = 'Write',
): Promise<Topic> {
  const existing = (await cluster.describe([name])).get(name)
  if (typeof existing === 'object') return existing
  const topic = {
    name,
    numPartitions: partitions,
    replicationFactor: DEFAULT_COUNT,
    assignments: [],
    configs: Object.entries(settings).map(([key, value]) => ({ name: key, value })),
  }
  const [result] = (await cluster.askAny(request(createTopicsV7, [topic], cluster.access.requestTimeout, false))).topics
  const code = errorName(result?.errorCode ?? 0)
  if (code === 'NONE' || code === 'TOPIC_ALREADY_EXISTS') return appearance(cluster, name, use)
  const attempt = { action: `create topic ${name}`, topic: { name, operation: 'Create' } }
  const { reason, message, transient } = new BrokerError(code, attempt, result?.errorMessage)
  throw new ReportedError(reason, `${message} The topic can also be created by hand.`, { transient })
}

export interface OwnSettings {
  /** Without these the job could lose data, so a topic that was made by hand is refused if it lacks one. */
  required: Record<string, string>
  preferred: Record<string, string>
}

/** Creates one of the job's own topics, or checks one that exists. */
export async function ensureOwnTopic(
  cluster: Cluster,
  name: string,
  partitions: number,
  { required, preferred }: OwnSettings,
): Promise<Topic> {
  const topic = await ensureTopic(cluster, name, partitions, { ...preferred, ...required }, 'Read')
  const unfit = (need: string): ReportedError =>
    new ReportedError(
      'CheckpointInvalid',
      `Topic ${name} must have ${need}, or the job could lose what it keeps there.`,
    )
  if (topic.leaders.length < partitions) throw unfit(`${partitions} partitions`)
  for (const [key, value] of await topicSettings(cluster, name, Object.keys(required))) {
    if (value !== required[key]) throw unfit(`${key}=${required[key] ?? ''}`)
  }
  return topic
}

/** A topic reaches the brokers a moment after it was made. */
async function appearance(cluster: Cluster, name: string, operation: string): Promise<Topic> {
  for (let tries = 1; ; tries++) {
    const topic = (await cluster.describe([name])).get(name) ?? 'UNKNOWN_TOPIC_OR_PARTITION'
    if (typeof topic === 'object') return topic
    if (topic !== 'UNKNOWN_TOPIC_OR_PARTITION') {
      throw new BrokerError(topic, { action: `use topic ${name}`, topic: { name, operation } })
    }
    // A busy broker hears of it seconds later. To call it missing meanwhile would end a bounded run.
    if (tries === APPEARANCE_TRIES) {
      throw new ReportedError('BrokerError', `Waiting for the brokers to create topic ${name}.`, { transient: true })
    }
    await sleep(10 * tries)
  }
}

export async function anyBrokerKnows(cluster: Cluster, name: string, id: string): Promise<boolean> {
  const answers = await Promise.allSettled(
    cluster.brokers.map((broker) => cluster.control.send(broker, request(metadataV12, [name], false, false))),
  )
  return answers.some((answer) => answer.status === 'fulfilled' && answer.value.topics[0]?.topicId === id)
}

export async function deleteTopics(cluster: Cluster, names: string[]): Promise<void> {
  if (names.length === 0) return
  const deleting = request(
    deleteTopicsV6,
    names.map((name) => ({ name })),
    cluster.access.requestTimeout,
  )
  for (const { name, errorCode } of (await cluster.askAny(deleting)).responses) {
    if (errorName(errorCode) === 'UNKNOWN_TOPIC_OR_PARTITION') continue
    check(errorCode, { action: `delete topic ${name ?? ''}`, topic: { name: name ?? '', operation: 'Delete' } })
  }
}

/** Deletes the records before each of these offsets. */
export async function deleteRecords(cluster: Cluster, places: (TopicPartition & { offset: number })[]): Promise<void> {
  for (const [leader, led] of Map.groupBy(places, (place) => cluster.leaderOf(place))) {
    if (!leader) throw leaderless(led[0] as TopicPartition)
    const topics = byTopic(led, ({ partition, offset }) => ({ partitionIndex: partition, offset: BigInt(offset) }))
    const response = await cluster.control.send(leader, request(deleteRecordsV2, topics, PURGE_TIMEOUT))
    for (const { name, partitions } of response.topics) {
      for (const { errorCode } of partitions) {
        check(errorCode, { action: `delete records of topic ${name}`, topic: { name, operation: 'Delete' } })
      }
    }
  }
}
