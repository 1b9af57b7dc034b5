import { shuffleTopicOf } from '../../api/internal-topics.ts'
import { checkpointTopicOf, errorTopicOf, groupOf } from '../../api/job.ts'
import { sourceMatcher } from '../../api/source-topics.ts'
import type { OffsetStore } from '../contracts/offset-store.ts'
import type { Sink } from '../contracts/sink.ts'
import type { Source } from '../contracts/source.ts'
import type { Stage, Topology } from '../contracts/topology.ts'
import { Subscription } from '../executor/subscription.ts'
import { Fetcher } from '../kafka/fetch/fetcher.ts'
import { transactionalIdFor } from '../kafka/group/fencing.ts'
import type { SharedProducer } from '../kafka/produce/shared-producer.ts'
import { CheckpointLog } from '../offsets/checkpoint-log.ts'
import { GroupOffsets } from '../offsets/group-offsets.ts'
import { KafkaStore, type Act } from '../offsets/kafka-store.ts'
import { ShuffleTopics } from '../shuffle/topics.ts'
import { DeadLetters } from '../sinks/dead-letters.ts'
import { compile } from '../topology/compile.ts'
import { hasState, namedOutputs, type Plan } from '../topology/plan.ts'
import { openProducer, openSink, openSource } from './connectors.ts'
import type { Environment } from './environment.ts'
import { fetcherOptions, sinkStoresOffsets } from './settings.ts'

/** A job's topology, and all that it reads and writes. Nothing has connected yet. */
export interface JobIo {
  topology: Topology
  subscription: Subscription
  source: Source
  fetcher: Fetcher
  sink: Sink
  deadLetters: DeadLetters | undefined
  /** For the job's own cluster. */
  producer: SharedProducer
  /** That one, and the sink's if it is on another cluster. */
  producers: SharedProducer[]
  transactionalId: string | undefined
  checkpoints: CheckpointLog
  groupOffsets: GroupOffsets
  group: KafkaStore
  external: OffsetStore | undefined
}

export async function openJobIo(
  env: Environment,
  plan: Plan | undefined,
  external: OffsetStore | undefined,
  act: Act,
): Promise<JobIo> {
  const { job, cluster, problems, wakeup } = env
  const topology = compile(plan, {
    shuffleTopic: (number) => shuffleTopicOf(job, number),
    sinkTakesTombstones: job.spec.sink.kafka !== undefined,
    sinkStoresOffsets: sinkStoresOffsets(job),
  })
  // State and offsets must be committed together, whatever the guarantee for the output.
  const isTransactional = job.spec.delivery === 'ExactlyOnce' || (!!plan && hasState(plan))
  const transactionalId = isTransactional ? transactionalIdFor(groupOf(job)) : undefined
  const producer = openProducer(env, transactionalId)
  const isSource = sourceMatcher(job, plan ? namedOutputs(plan) : [])
  const fetcher = new Fetcher(cluster, problems, wakeup.wake, fetcherOptions(job))
  const source = await openSource(env, producer, fetcher, isSource)
  const checkpoints = new CheckpointLog(cluster, checkpointTopicOf(job))
  const subscription = subscribe(env, topology, source, checkpoints)
  const groupOffsets = new GroupOffsets(cluster, groupOf(job))
  const group = new KafkaStore(groupOffsets, act)
  const writers = () => subscription.partitionsOf(topology.stages.at(-1) as Stage)
  const { sink, remoteProducer } = await openSink(env, { producer, isSource, writers, group, external })
  const errorTopic = errorTopicOf(job)
  const { namespace, name } = job.metadata
  return {
    topology,
    subscription,
    source,
    fetcher,
    sink,
    deadLetters: errorTopic ? new DeadLetters(producer, errorTopic, `${namespace}/${name}`) : undefined,
    producer,
    producers: remoteProducer ? [producer, remoteProducer] : [producer],
    transactionalId,
    checkpoints,
    groupOffsets,
    group,
    external,
  }
}

/** Each refresh of the subscription also creates the shuffle topics that are missing. */
function subscribe(env: Environment, topology: Topology, source: Source, checkpoints: CheckpointLog): Subscription {
  const names = topology.shuffles.map(({ topic }) => topic)
  const shuffleTopics = new ShuffleTopics(names, env.cluster, async () => {
    await checkpoints.ensure()
    return (await checkpoints.refresh())?.checkpoint.shuffles?.map(({ partitions }) => partitions) ?? []
  })
  const sourceTopics = async (): Promise<string[]> => {
    const topics = await source.topics()
    await shuffleTopics.ensure(topics)
    return topics
  }
  return new Subscription(sourceTopics, names, env.cluster, env.problems)
}
