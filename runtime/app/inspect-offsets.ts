import { shuffleTopicOf } from '../../api/internal-topics.ts'
import { checkpointTopicOf, groupOf, type Job } from '../../api/job.ts'
import { sourceMatcher } from '../../api/source-topics.ts'
import { Subscription } from '../executor/subscription.ts'
import { Cluster } from '../kafka/cluster.ts'
import { EARLIEST, LATEST, listOffsets } from '../kafka/list-offsets.ts'
import { CheckpointLog } from '../offsets/checkpoint-log.ts'
import { GroupOffsets } from '../offsets/group-offsets.ts'
import { KafkaStore } from '../offsets/kafka-store.ts'
import { openStore } from '../offsets/stores/open.ts'
import { keyOf, type TopicPartition } from '../record/partitions.ts'
import { Problems } from '../support/problems.ts'
import type { Secrets } from '../support/secrets.ts'
import { accessTo, offsetReaderFor, sourceTopics } from './settings.ts'

export interface PartitionPosition extends TopicPartition {
  /** Where the job would resume. Left out if it has no position for this partition, or only one in a deleted topic. */
  offset?: number
  logStart: number
  /** The last stable offset. */
  logEnd: number
}

/**
 * Where a job stands in its source and its shuffles, by the same code as its executors. It changes nothing, and does
 * not retry.
 */
export async function inspectPositions(job: Job, secrets: Secrets, directory?: string): Promise<PartitionPosition[]> {
  const cluster = new Cluster(accessTo(job.spec.kafka, job, secrets))
  const timeout = cluster.access.requestTimeout
  const external = await openStore(job.spec.offsets, { group: groupOf(job), secrets, directory, timeout })
  try {
    const topic = checkpointTopicOf(job)
    const hasRun = (await cluster.describe([topic])).get(topic) !== 'UNKNOWN_TOPIC_OR_PARTITION'
    const epoch = hasRun ? await new CheckpointLog(cluster, topic).refresh() : undefined
    const shuffles = epoch?.checkpoint.shuffles?.map((_, index) => shuffleTopicOf(job, index + 1)) ?? []
    const sources = (): Promise<string[]> => sourceTopics(job, cluster, sourceMatcher(job))
    const subscription = new Subscription(sources, shuffles, cluster, new Problems())
    await subscription.refresh()
    if (subscription.fault) throw subscription.fault
    const { partitions } = subscription
    const neverWrites = (): Promise<never> => Promise.reject(new Error('This only reads.'))
    const group = new KafkaStore(new GroupOffsets(cluster, groupOf(job), false), neverWrites)
    const offsets = await offsetReaderFor(job, group, external).readOffsets(partitions, epoch)
    const starts = await listOffsets(cluster, partitions, EARLIEST)
    const ends = await listOffsets(cluster, partitions, LATEST)
    return offsets.map((found) => {
      const { partition, resolution, topicId } = found
      const isSameTopic = topicId === undefined || topicId === cluster.topic(found.topic)?.id
      const applies = resolution.from !== 'nowhere' && isSameTopic
      const [logStart = 0, logEnd = 0] = [starts.get(keyOf(found)), ends.get(keyOf(found))]
      return { topic: found.topic, partition, offset: applies ? resolution.offset : undefined, logStart, logEnd }
    })
  } finally {
    external?.close()
    cluster.close()
  }
}
