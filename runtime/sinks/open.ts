import { accessTo, producerOptions } from '../app/settings.ts'
import type { Surroundings } from '../executor/surroundings.ts'
import { Cluster } from '../kafka/cluster.ts'
import { SharedProducer } from '../kafka/produce/shared-producer.ts'
import type { GroupPosition } from '../offsets/kafka-store.ts'
import type { OffsetStore } from '../contracts/offset-store.ts'
import type { TopicPartition } from '../record/partitions.ts'
import { ConsoleSink } from './console-sink.ts'
import { KafkaSink } from './kafka-sink.ts'
import type { Sink } from '../contracts/sink.ts'

export interface SinkSurroundings extends Surroundings {
  /** The partitions of the whole job whose records reach the sink: the source's, or those of the last shuffle. */
  feeders: () => TopicPartition[]
  /** One try at reading the group's commits, by `keyOf`. With null, all that it has. */
  commits: (partitions: TopicPartition[] | null) => Promise<Map<string, GroupPosition>>
  isLeader: () => boolean
  namedStore: OffsetStore | undefined
}

/** `away` is the producer for another cluster, if the sink is there. */
export async function openSink(around: SinkSurroundings): Promise<{ sink: Sink; away?: SharedProducer }> {
  const { job, secrets, host, cluster, home, reads, problems, changed } = around
  const { kafka: target, files, redis } = job.spec.sink
  if (files) return { sink: new (await import('./files/file-sink.ts')).FileSink(files, around) }
  if (redis) return { sink: new (await import('./redis/redis-sink.ts')).RedisSink(redis, around) }
  if (!target) return { sink: new ConsoleSink(host.stdout, changed) }
  const other = target.cluster && new Cluster(accessTo(target.cluster, job, secrets), host.kafka)
  const away = other && new SharedProducer(other, producerOptions(target), problems, changed)
  // A topic's id tells whether "another cluster" is in truth the job's own.
  const isSource = ({ name, id }: { name: string; id: string }): boolean =>
    reads(name) && (!away || cluster.topic(name)?.id === id)
  return { sink: new KafkaSink(away ?? home, { topic: target.topic, isSource }, problems), away }
}
