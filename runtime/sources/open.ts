import type { Surroundings } from '../executor/surroundings.ts'
import { KafkaSource, sourceTopics } from './kafka-source.ts'
import type { Feeds, Source } from '../contracts/source.ts'

/** `fetched` gives feeds of Kafka partitions. */
export async function openSource(around: Surroundings, fetched: Feeds): Promise<Source> {
  const { job, cluster, reads } = around
  const { files } = job.spec.source
  if (files) return new (await import('./files/file-source.ts')).FileSource(files, around)
  return new KafkaSource(cluster, fetched, () => sourceTopics(job, cluster, reads))
}
