import { createHash } from 'node:crypto'
import { transactionTimeoutOf } from '../../api/delivery-rules.ts'
import type { Problem } from '../../api/executor.ts'
import { shuffleTopicOf } from '../../api/internal-topics.ts'
import { checkpointTopicOf, errorTopicOf } from '../../api/job.ts'
import { kafkaSink } from '../../api/sink.ts'
import { sourceMatcher } from '../../api/source-topics.ts'
import { milliseconds } from '../../api/units.ts'
import { Fetcher } from '../kafka/fetch/fetcher.ts'
import { transactionalIdFor } from '../kafka/group/fencing.ts'
import type { GroupOptions } from '../kafka/group/membership.ts'
import { SharedProducer } from '../kafka/produce/shared-producer.ts'
import type { Lookups } from '../lookups/open.ts'
import { CheckpointLog } from '../offsets/checkpoint-log.ts'
import { GroupOffsets } from '../offsets/group-offsets.ts'
import { KafkaStore } from '../offsets/kafka-store.ts'
import { Ledger } from '../offsets/offset-manager.ts'
import type { OffsetStore } from '../contracts/offset-store.ts'
import { storeNameOf } from '../offsets/read-offsets.ts'
import type { LoadedCode } from './load-code.ts'
import { hasState, namedOutputs, PASS_THROUGH, shufflesOf, type Shuffle } from '../topology/plan.ts'
import { openPacer } from '../rate/open.ts'
import type { HeartbeatThread } from './heartbeat/thread.ts'
import { signaturesOf } from '../upgrade/shuffles.ts'
import { ShuffleTopics } from '../shuffle/topics.ts'
import { DeadLetters } from '../sinks/dead-letters.ts'
import { openSink } from '../sinks/open.ts'
import { feedsOf } from '../sources/kafka-source.ts'
import { openSource } from '../sources/open.ts'
import type { Feeds, Source } from '../contracts/source.ts'
import { Wakeup } from '../support/waiting.ts'
import { BatchClock } from '../executor/batch-clock.ts'
import type { Counters } from '../support/counters.ts'
import { DataLossPolicy } from '../executor/data-loss.ts'
import { Dataflow } from '../executor/dataflow.ts'
import { Delivery, type DeliveryParts } from '../executor/delivery.ts'
import { ErrorPolicy } from '../task/error-policy.ts'
import { Member } from './heartbeat/member.ts'
import { Ownership } from '../executor/task-manager.ts'
import type { RateLimiter } from '../contracts/rate-limiter.ts'
import type { Participant } from '../executor/participant.ts'
import { Scheduler } from '../executor/scheduler.ts'
import { fetcherOptions, producerOptions } from './settings.ts'
import { Subscription } from '../executor/subscription.ts'
import type { Setting, Surroundings } from '../executor/surroundings.ts'

export interface Ingredients extends Setting {
  code: LoadedCode | undefined
  codeVersion: string
  namedStore: OffsetStore | undefined
  lookups: Lookups
  counters: Counters
  deployedAt: number
  group: GroupOptions
  sentinel: HeartbeatThread
  reporter: { lastError: Problem | undefined }
}

interface Input extends Ingredients, Surroundings {
  transactionalId: string | undefined
  bell: Wakeup
  member: Member
  fetcher: Fetcher
  source: Source
  subscription: Subscription
  checkpoints: CheckpointLog
  shuffles: Shuffle[]
  shuffleTopics: string[]
}

interface Positions extends Pick<DeliveryParts, 'offsets' | 'groupStore' | 'ledger'> {
  /** Stands for the code version, the keyed steps, the store and the reset id together. */
  edition: string
}

interface Output extends Pick<DeliveryParts, 'sink' | 'producers' | 'transactional'> {
  deadLetters: DeadLetters | undefined
}

export interface Parts extends Input, Positions, Output {
  clock: BatchClock
  pacer: RateLimiter | undefined
  participants: Participant[]
  dataLoss: DataLossPolicy
  dataflow: Dataflow
  ownership: Ownership
  delivery: Delivery
  scheduler: Scheduler
}

/** Builds the parts of an executor and connects them. Nothing is started. */
export async function assemble(ingredients: Ingredients): Promise<Parts> {
  const input = await assembleInput(ingredients)
  const positions = assemblePositions(input)
  const base = { ...input, ...positions, ...(await assembleOutput(input, positions)) }
  const { job, code, counters, log, source, sink } = base
  const { spec } = job
  const interval = milliseconds(spec.batch.interval)

  const delivery = new Delivery(base)
  const policy = new ErrorPolicy(spec.errors.policy, base.deadLetters, counters, log)
  const dataLoss = new DataLossPolicy(spec.retention.onDataLoss, policy, counters, log)
  const clock = new BatchClock(interval, !!sink.alignsBatches)
  const dataflow = new Dataflow({ ...base, policy, batchTime: () => clock.time })
  const participants = [dataflow, sink, source]
  const hunter = { process: crypto.randomUUID().slice(0, 8), code: code?.fingerprint ?? '', budget: 2 * interval }
  const fetched = feedsOf(base.fetcher)
  const feedsFor = (topic: string): Feeds => (base.subscription.stageOf(topic) === 0 ? source : fetched)
  const ownership = new Ownership({ ...base, policy, dataLoss, participants, hunter, feedsOf: feedsFor })
  const rest = { clock, delivery, dataLoss, dataflow, participants, ownership, pacer: openPacer(job) }
  return { ...base, ...rest, scheduler: new Scheduler({ ...base, ...rest, policy }) }
}

async function assembleInput(ingredients: Ingredients): Promise<Input> {
  const { job, code, cluster, group, sentinel, problems } = ingredients
  const { spec } = job
  const bell = new Wakeup()
  const changed = bell.wake
  const plan = code?.plan ?? PASS_THROUGH
  // State and offsets must never part, whatever the guarantee for the output.
  const transactionalId =
    spec.delivery === 'ExactlyOnce' || hasState(plan) ? transactionalIdFor(group.group) : undefined
  const target = spec.sink.kafka
  // The sink's settings are for the sink's cluster. Elsewhere, the job's own topics are written with the defaults.
  const options = producerOptions(target && !target.cluster ? target : kafkaSink.parse({ topic: 'unused' }))
  const transactional = transactionalId ? { id: transactionalId, timeout: transactionTimeoutOf(spec) } : undefined
  const home = new SharedProducer(cluster, { ...options, transactional }, problems, changed)
  const reads = sourceMatcher(job, namedOutputs(plan))
  const around = { ...ingredients, home, reads, changed }

  const fetcher = new Fetcher(cluster, problems, changed, fetcherOptions(job))
  const source = await openSource(around, feedsOf(fetcher))
  const checkpoints = new CheckpointLog(cluster, checkpointTopicOf(job))
  const shuffles = shufflesOf(plan)
  const shuffleTopics = shuffles.map((_, index) => shuffleTopicOf(job, index + 1))
  const ownTopics = new ShuffleTopics(shuffleTopics, cluster, checkpoints)
  const sourceTopics = async (): Promise<string[]> => {
    const topics = await source.topics()
    await ownTopics.ensure(topics)
    return topics
  }
  const subscription = new Subscription(sourceTopics, shuffleTopics, cluster, problems)
  const member = new Member(sentinel, changed)
  return {
    ...around,
    transactionalId,
    bell,
    member,
    fetcher,
    source,
    subscription,
    checkpoints,
    shuffles,
    shuffleTopics,
  }
}

function assemblePositions(input: Input): Positions {
  const { job, codeVersion, namedStore, cluster, group, member, problems } = input
  const { spec } = job
  const offsets = new GroupOffsets(cluster, group.group)
  const groupStore = new KafkaStore(offsets, (attempt) => member.act(attempt))
  const identity = { codeVersion, store: storeNameOf(spec.offsets) }
  const topicOf = (index: number): string => shuffleTopicOf(job, index + 1)
  const shuffling = { cluster, group: group.group, shuffles: input.shuffles, topicOf }
  const stores = { group: groupStore, named: namedStore }
  const confirm = (): Promise<void> => member.act((generation) => offsets.confirm(generation))
  const ledger = new Ledger({ ...input, spec, identity, stores, shuffling, confirm }, problems)
  const described = JSON.stringify([codeVersion, identity.store, spec.offsets.reset?.id, signaturesOf(input.shuffles)])
  const edition = createHash('sha256').update(described).digest('hex').slice(0, 16)
  return { offsets, groupStore, ledger, edition }
}

async function assembleOutput(input: Input, { groupStore }: Positions): Promise<Output> {
  const { job, home, subscription, member, transactionalId } = input
  const { sink, away } = await openSink({
    ...input,
    feeders: () => subscription.stages.at(-1) ?? [],
    commits: (partitions) => groupStore.read(partitions),
    isLeader: () => member.isLeader,
  })
  const errorTopic = errorTopicOf(job)
  const { namespace, name } = job.metadata
  const deadLetters = errorTopic ? new DeadLetters(home, errorTopic, `${namespace}/${name}`) : undefined
  return { sink, producers: away ? [home, away] : [home], deadLetters, transactional: !!transactionalId }
}
