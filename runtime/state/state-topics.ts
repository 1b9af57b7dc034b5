import type { Cluster } from '../kafka/cluster.ts'
import { keyBytesOf } from '../record/keys.ts'
import { MAX_BATCH_BYTES } from '../record/limits.ts'
import { LATEST, listOffsets, READ_UNCOMMITTED } from '../kafka/list-offsets.ts'
import { partitionsOf } from '../record/partitions.ts'
import { PartitionLog, type RawRecord } from '../kafka/partition-log.ts'
import { anyBrokerKnows, ensureOwnTopic } from '../kafka/topic-admin.ts'
import { BrokerError } from '../kafka/wire/errors.ts'
import type { RecordView } from '../record/record-view.ts'
import { ReportedError } from '../support/errors.ts'

export interface StateTopic {
  topic: string
  topicId: string
}

/** Only closed segments are compacted, so their size bounds what a restore reads in vain. */
const PREFERRED = {
  'segment.bytes': String(64 * 1024 * 1024),
  'segment.ms': '600000',
  'max.message.bytes': String(MAX_BATCH_BYTES),
}
const REQUIRED = { 'cleanup.policy': 'compact' }

export const stateTopicPrefix = (group: string): string => `${group}.weir-state-`

/** Why the state that a checkpoint names cannot be read, if it is gone. */
export async function checkStateTopic(
  cluster: Cluster,
  { topic, topicId }: StateTopic,
): Promise<ReportedError | undefined> {
  const found = (await cluster.describe([topic])).get(topic) ?? 'UNKNOWN_TOPIC_OR_PARTITION'
  if (typeof found === 'object' && found.id === topicId) return undefined
  if (typeof found === 'string' && found !== 'UNKNOWN_TOPIC_OR_PARTITION') {
    throw new BrokerError(found, { action: `read topic ${topic}`, topic: { name: topic, operation: 'Read' } })
  }
  // One broker may only be behind the others.
  if (await anyBrokerKnows(cluster, topic, topicId)) {
    throw new ReportedError('BrokerError', `Not every broker knows topic ${topic} yet.`, { transient: true })
  }
  return new ReportedError(
    'DataLost',
    `Topic ${topic} held the job's state, and has been deleted. To go on without that state, set a new code.version, with code.onChange.state: Reset.`,
  )
}

const suffixes = new WeakMap<Cluster, string>()

/** The same for every try of one executor, or each would leave a topic behind. */
function withSuffix(cluster: Cluster, name: string): string {
  const suffix = suffixes.get(cluster) ?? crypto.randomUUID().slice(0, 6)
  suffixes.set(cluster, suffix)
  return `${name}-${suffix}`
}

async function ensureState(cluster: Cluster, topic: string, partitions: number): Promise<StateTopic> {
  const { id } = await ensureOwnTopic(cluster, topic, partitions, { required: REQUIRED, preferred: PREFERRED })
  return { topic, topicId: id }
}

/** A topic with nothing in it. The plain name is one that users can foresee, and make by hand. */
export async function emptyState(cluster: Cluster, name: string, partitions: number): Promise<StateTopic> {
  const state = await ensureState(cluster, name, partitions)
  const ends = await listOffsets(cluster, partitionsOf(name, partitions), LATEST, READ_UNCOMMITTED)
  return ends.values().every((end) => end === 0) ? state : ensureState(cluster, withSuffix(cluster, name), partitions)
}

/**
 * Under a name of its own, so that a former leader which is still copying cannot write into state that is in use.
 * Another try writes the whole log again, which ends in the same state.
 */
export async function copyState(cluster: Cluster, from: StateTopic, name: string, count: number): Promise<StateTopic> {
  const gone = await checkStateTopic(cluster, from)
  if (gone) throw gone
  const copy = await ensureState(cluster, withSuffix(cluster, name), count)
  for (const place of partitionsOf(from.topic, count)) {
    const target = new PartitionLog(cluster, { topic: copy.topic, partition: place.partition })
    const records: RawRecord[] = []
    const keep = (record: RecordView): void => {
      const { bytes, valueStart, valueLength } = record
      const value = valueLength < 0 ? null : Buffer.from(bytes.subarray(valueStart, valueStart + valueLength))
      records.push({ key: Buffer.from(keyBytesOf(record)), value })
    }
    await new PartitionLog(cluster, place).scanAll(keep, () => target.append(records.splice(0)))
  }
  return copy
}
