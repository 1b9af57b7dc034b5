// Builds the source and the sink that a spec names. Those that few jobs use are loaded only when needed.
import { createHash } from 'node:crypto'
import { transactionTimeoutOf } from '../../api/delivery-rules.ts'
import type { FilesSinkSpec } from '../../api/files-sink.ts'
import { groupOf } from '../../api/job.ts'
import type { RedisSinkSpec } from '../../api/redis-sink.ts'
import { kafkaSink, type KafkaSinkSpec } from '../../api/sink.ts'
import { filesTopicOf } from '../../api/source-topics.ts'
import type { FilesSourceSpec } from '../../api/source.ts'
import { milliseconds } from '../../api/units.ts'
import type { OffsetStore } from '../contracts/offset-store.ts'
import type { Sink } from '../contracts/sink.ts'
import type { Source } from '../contracts/source.ts'
import { Cluster } from '../kafka/cluster.ts'
import type { Fetcher } from '../kafka/fetch/fetcher.ts'
import { SharedProducer } from '../kafka/produce/shared-producer.ts'
import type { KafkaStore } from '../offsets/kafka-store.ts'
import type { TopicPartition } from '../record/partitions.ts'
import type { RedisOffsets } from '../redis/script.ts'
import { ConsoleSink } from '../sinks/console-sink.ts'
import { KafkaSink } from '../sinks/kafka-sink.ts'
import { KafkaSource } from '../sources/kafka-source.ts'
import type { Environment } from './environment.ts'
import { accessTo, producerOptions, sinkStoresOffsets, sourceTopics, storeNameOf } from './settings.ts'

/** Whether the job reads a topic of this name. */
type IsSource = (topic: string) => boolean

/** The one producer for the job's own cluster. */
export function openProducer(env: Environment, transactionalId: string | undefined): SharedProducer {
  const { spec } = env.job
  const target = spec.sink.kafka
  // The sink's settings are for the sink's cluster. Elsewhere, the job's own topics are written with the defaults.
  const options = producerOptions(target && !target.cluster ? target : kafkaSink.parse({ topic: 'unused' }))
  const transactional = transactionalId ? { id: transactionalId, timeout: transactionTimeoutOf(spec) } : undefined
  return new SharedProducer(env.cluster, { ...options, transactional }, env.problems, env.wakeup.wake)
}

export async function openSource(
  env: Environment,
  producer: SharedProducer,
  fetcher: Fetcher,
  isSource: IsSource,
): Promise<Source> {
  const { job, cluster } = env
  const { files } = job.spec.source
  if (files) return openFileSource(env, files, producer)
  return new KafkaSource(cluster, fetcher, () => sourceTopics(job, cluster, isSource))
}

async function openFileSource(env: Environment, spec: FilesSourceSpec, producer: SharedProducer): Promise<Source> {
  const { job, directory, host, problems, log, wakeup } = env
  const { FileSource, Glob, locate, ownOutputMatcher } = await import('./file-connectors.ts')
  const { files, path } = locate(spec.path, milliseconds(job.spec.kafka.requestTimeout), directory, host.volume)
  const glob = new Glob(files, spec.path, directory)
  const isOutput = ownOutputMatcher(spec.path, job.spec.sink.files, directory)
  return new FileSource({
    files,
    location: files.locationOf(path),
    find: async () => (await glob.find()).filter((file) => !isOutput(file.path)),
    encoding: spec.encoding,
    bounded: job.spec.run === 'AvailableNow',
    progressTopic: filesTopicOf(job),
    producer,
    problems,
    log,
    wake: wakeup.wake,
  })
}

export interface SinkOptions {
  producer: SharedProducer
  isSource: IsSource
  /** The partitions of the whole job whose tasks write to the sink. */
  writers: () => TopicPartition[]
  group: KafkaStore
  external: OffsetStore | undefined
}

export interface OpenSink {
  sink: Sink
  /** Set if the sink is on another cluster. */
  remoteProducer?: SharedProducer
}

export async function openSink(env: Environment, options: SinkOptions): Promise<OpenSink> {
  const { kafka, files, redis } = env.job.spec.sink
  if (files) return { sink: await openFileSink(env, files, options) }
  if (redis) return { sink: await openRedisSink(env, redis, options.external) }
  return kafka ? openKafkaSink(env, kafka, options) : { sink: new ConsoleSink(env.host.stdout, env.wakeup.wake) }
}

function openKafkaSink(env: Environment, spec: KafkaSinkSpec, { producer, isSource }: SinkOptions): OpenSink {
  const { job, secrets, host, cluster, problems, wakeup } = env
  const remote = spec.cluster && new Cluster(accessTo(spec.cluster, job, secrets), host.kafka)
  const remoteProducer = remote && new SharedProducer(remote, producerOptions(spec), problems, wakeup.wake)
  // A topic's id tells whether "another cluster" is in truth the job's own.
  const isOwnInput = ({ name, id }: { name: string; id: string }): boolean =>
    isSource(name) && (!remote || cluster.topic(name)?.id === id)
  const sink = new KafkaSink(remoteProducer ?? producer, { topic: spec.topic, isSource: isOwnInput }, problems)
  return { sink, remoteProducer }
}

async function openFileSink(env: Environment, spec: FilesSinkSpec, { writers, group }: SinkOptions): Promise<Sink> {
  const { job, directory, host, problems, wakeup } = env
  const { FileSink, locate, Staging } = await import('./file-connectors.ts')
  const prefix = locate(spec.prefix, milliseconds(job.spec.kafka.requestTimeout), directory, host.volume)
  return new FileSink({
    staging: new Staging(spec, prefix, groupOf(job)),
    fileName: spec.fileName,
    interval: milliseconds(job.spec.batch.interval),
    bounded: job.spec.run === 'AvailableNow',
    writers,
    readCommits: (partitions) => group.read(partitions),
    problems,
    wake: wakeup.wake,
  })
}

async function openRedisSink(env: Environment, spec: RedisSinkSpec, external: OffsetStore | undefined): Promise<Sink> {
  const { job, secrets, host, problems } = env
  const { RedisSink } = await import('../sinks/redis/redis-sink.ts')
  const id = createHash('sha256').update(storeNameOf(job)).digest('hex').slice(0, 12)
  return new RedisSink({
    spec,
    offsets: job.spec.offsets.redis?.url === spec.url ? (external as OffsetStore & RedisOffsets) : undefined,
    commitId: sinkStoresOffsets(job) ? id : undefined,
    secrets,
    transport: host.redis,
    timeout: milliseconds(job.spec.kafka.requestTimeout),
    problems,
  })
}
