import { shuffleTopicOf } from '../../api/internal-topics.ts'
import { groupOf, type Job } from '../../api/job.ts'
import type { ClusterSpec } from '../../api/kafka.ts'
import { bytesOf } from '../../api/reading.ts'
import type { KafkaSinkSpec } from '../../api/sink.ts'
import { milliseconds } from '../../api/units.ts'
import type { OffsetStore } from '../contracts/offset-store.ts'
import type { Cluster } from '../kafka/cluster.ts'
import type { FetcherOptions } from '../kafka/fetch/fetcher.ts'
import type { GroupOptions } from '../kafka/group/membership.ts'
import { siteOf } from '../kafka/group/placement.ts'
import type { SharedProducerOptions } from '../kafka/produce/shared-producer.ts'
import type { Access } from '../kafka/wire/socket.ts'
import type { KafkaStore } from '../offsets/kafka-store.ts'
import { OffsetReader } from '../offsets/offset-reader.ts'
import type { Secrets } from '../support/secrets.ts'

export const accessTo = (cluster: ClusterSpec, { spec }: Job, secrets: Secrets): Access => ({
  cluster,
  secrets,
  requestTimeout: milliseconds(spec.kafka.requestTimeout),
})

export const groupOptions = (job: Job): GroupOptions => ({
  group: groupOf(job),
  sessionTimeout: milliseconds(job.spec.kafka.sessionTimeout),
  heartbeatInterval: milliseconds(job.spec.kafka.heartbeatInterval),
  placement: { ...job.spec.source.placement, site: siteOf(process.env) },
})

export const fetcherOptions = ({ spec: { source } }: Job): FetcherOptions => ({
  prefetch: bytesOf(source.prefetch),
  rack: source.placement.strategy === 'PreferBrokers' ? siteOf(process.env).zone : undefined,
})

export const producerOptions = (sink: KafkaSinkSpec): SharedProducerOptions => ({
  acks: sink.acks,
  compression: sink.compression,
  linger: milliseconds(sink.linger),
  deliveryTimeout: sink.deliveryTimeout ? milliseconds(sink.deliveryTimeout) : Infinity,
  idleTimeout: milliseconds(sink.idleTimeout),
})

/** Tells offset stores apart. */
export function storeNameOf({ spec: { offsets } }: Job): string {
  const { redis, files, zookeeper } = offsets
  if (redis) return `redis ${redis.url} ${redis.key}`
  if (zookeeper) return `zookeeper ${zookeeper.servers.toSorted().join()} ${zookeeper.path}`
  return files ? `files ${files.path}` : 'kafka'
}

export const sinkStoresOffsets = ({ spec }: Job): boolean => spec.delivery === 'ExactlyOnce' && !!spec.sink.redis

/** The executors and `weir offsets` both use this, so that they agree on where the job stands. */
export const offsetReaderFor = (job: Job, group: KafkaStore, external: OffsetStore | undefined): OffsetReader =>
  new OffsetReader({
    group,
    external,
    storeName: storeNameOf(job),
    exactlyOnce: job.spec.delivery === 'ExactlyOnce',
    sinkStoresOffsets: sinkStoresOffsets(job),
    shuffleTopic: (number) => shuffleTopicOf(job, number),
  })

/** The topics of `source.topics`, or those that match `source.topicPattern`. */
export async function sourceTopics(job: Job, cluster: Cluster, matches: (topic: string) => boolean): Promise<string[]> {
  return job.spec.source.topics ?? [...(await cluster.describe(null)).keys()].filter(matches)
}
