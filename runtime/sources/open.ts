import type { Surroundings } from '../executor/surroundings.ts'
import { KafkaSource, sourceTopics } from './kafka-source.ts'
import type { Feeds, Source } from './source.ts'

/** `fetched` gives feeds of Kafka partitions. */
export function openSource({ job, cluster, reads }: Surroundings, fetched: Feeds): Promise<Source> {
  return Promise.resolve(new KafkaSource(cluster, fetched, () => sourceTopics(job, cluster, reads)))
}
