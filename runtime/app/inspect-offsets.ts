import { checkpointTopicOf, groupOf, type Job } from '../../api/job.ts'
import { sourceMatcher } from '../../api/source-topics.ts'
import { Subscription } from '../executor/subscription.ts'
import { accessTo } from './settings.ts'
import { Cluster } from '../kafka/cluster.ts'
import { EARLIEST, LATEST, listOffsets } from '../kafka/list-offsets.ts'
import { keyOf, type TopicPartition } from '../record/partitions.ts'
import { sourceTopics } from '../sources/kafka-source.ts'
import { Problems } from '../support/problems.ts'
import type { Secrets } from '../support/secrets.ts'
import { CheckpointLog } from '../offsets/checkpoint-log.ts'
import { GroupOffsets } from '../offsets/group-offsets.ts'
import { KafkaStore } from '../offsets/kafka-store.ts'
import { openStore } from '../offsets/stores/open.ts'
import { survey, timingOf } from '../offsets/read-offsets.ts'

export interface PartitionPosition extends TopicPartition {
  /** Where the job would go on. Left out if it has no position for this partition, or only one in a deleted topic. */
  offset?: number
  logStart: number
  /** The last stable offset. */
  logEnd: number
  /** When the offset was committed to the group, in milliseconds since the epoch, if Weir did that. */
  committedAt?: number
}

/** Where a job stands, by the same rules as its executors. It changes nothing. One try: failures are Faults. */
export async function inspectPositions(job: Job, secrets: Secrets, directory?: string): Promise<PartitionPosition[]> {
  const cluster = new Cluster(accessTo(job.spec.kafka, job, secrets))
  const named = await openStore(job.spec.offsets, {
    group: groupOf(job),
    secrets,
    directory,
    timeout: cluster.access.requestTimeout,
  })
  try {
    const subscription = new Subscription(
      () => sourceTopics(job, cluster, sourceMatcher(job)),
      [],
      cluster,
      new Problems(),
    )
    await subscription.refresh()
    if (subscription.fault) throw subscription.fault
    const { partitions } = subscription
    const topic = checkpointTopicOf(job)
    const hasRun = (await cluster.describe([topic])).get(topic) !== 'UNKNOWN_TOPIC_OR_PARTITION'
    const standing = hasRun ? await new CheckpointLog(cluster, topic).refresh() : undefined
    const group = new KafkaStore(new GroupOffsets(cluster, groupOf(job), false), () =>
      Promise.reject(new Error('This only reads.')),
    )
    const findings = await survey(
      partitions,
      standing,
      { group, named, timingOf: () => timingOf(job.spec, 0, !standing?.checkpoint.shuffles?.length) },
      job.spec,
    )
    const [starts, ends] = [
      await listOffsets(cluster, partitions, EARLIEST),
      await listOffsets(cluster, partitions, LATEST),
    ]
    return findings.map((finding) => {
      const { partition, resolution, topicId } = finding
      const applies =
        resolution.from !== 'nowhere' && (topicId === undefined || topicId === cluster.topic(finding.topic)?.id)
      const [logStart = 0, logEnd = 0] = [starts.get(keyOf(finding)), ends.get(keyOf(finding))]
      return {
        topic: finding.topic,
        partition,
        offset: applies ? resolution.offset : undefined,
        logStart,
        logEnd,
        committedAt: finding.group?.metadata?.time,
      }
    })
  } finally {
    named?.close()
    cluster.close()
  }
}
