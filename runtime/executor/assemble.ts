import { createHash } from 'node:crypto'
import { transactionTimeoutOf } from '../../api/delivery-rules.ts'
import type { Problem } from '../../api/executor.ts'
import { checkpointTopicOf, errorTopicOf } from '../../api/job.ts'
import { kafkaSink } from '../../api/sink.ts'
import { sourceMatcher } from '../../api/source-topics.ts'
import { milliseconds } from '../../api/units.ts'
import { Fetcher } from '../kafka/fetch/fetcher.ts'
import { transactionalIdFor } from '../kafka/group/fencing.ts'
import type { GroupOptions } from '../kafka/group/membership.ts'
import { SharedProducer } from '../kafka/produce/shared-producer.ts'
import type { Lookups } from '../lookups/open.ts'
import { CheckpointLog } from '../offsets/checkpoint/checkpoint-log.ts'
import { GroupOffsets } from '../offsets/group-offsets.ts'
import { KafkaStore } from '../offsets/kafka-store.ts'
import { Ledger } from '../offsets/ledger.ts'
import type { OffsetStore } from '../offsets/store.ts'
import { storeNameOf } from '../offsets/survey.ts'
import { namedOutputs, PASS_THROUGH } from '../pipeline/chain.ts'
import type { LoadedCode } from '../pipeline/load.ts'
import { Pipeline } from '../pipeline/pipeline.ts'
import { openPacer } from '../rate/open.ts'
import type { Sentinel } from '../sentinel/sentinel.ts'
import { DeadLetters } from '../sinks/dead-letters.ts'
import { openSink } from '../sinks/open.ts'
import { feedsOf } from '../sources/kafka-source.ts'
import { openSource } from '../sources/open.ts'
import type { Source } from '../sources/source.ts'
import { messageOf } from '../support/fault.ts'
import { Bell } from '../support/waiting.ts'
import { BatchClock } from './batch-clock.ts'
import type { Counters } from './counters.ts'
import { DataLossPolicy } from './data-loss.ts'
import { Delivery, type DeliveryParts } from './delivery.ts'
import { ErrorPolicy } from './error-policy.ts'
import { Member } from './member.ts'
import { Ownership } from './ownership.ts'
import type { Pacer } from './pacer.ts'
import type { Participant } from './participant.ts'
import { Processor } from './processor.ts'
import { Scheduler } from './scheduler.ts'
import { producerOptions } from './settings.ts'
import { Subscription } from './subscription.ts'
import type { Setting, Surroundings } from './surroundings.ts'

export interface Ingredients extends Setting {
  code: LoadedCode | undefined
  codeVersion: string
  namedStore: OffsetStore | undefined
  lookups: Lookups
  counters: Counters
  deployedAt: number
  group: GroupOptions
  sentinel: Sentinel
  reporter: { lastError: Problem | undefined }
}

interface Input extends Ingredients, Surroundings {
  transactionalId: string | undefined
  bell: Bell
  member: Member
  fetcher: Fetcher
  source: Source
  subscription: Subscription
}

interface Positions extends Pick<DeliveryParts, 'offsets' | 'groupStore' | 'ledger'> {
  checkpoints: CheckpointLog
  /** Stands for the code version, the store and the reset id together. */
  edition: string
}

interface Output extends Pick<DeliveryParts, 'sink' | 'producers' | 'transactional'> {
  deadLetters: DeadLetters | undefined
}

export interface Parts extends Input, Positions, Output {
  clock: BatchClock
  pacer: Pacer | undefined
  participants: Participant[]
  dataLoss: DataLossPolicy
  pipeline: Pipeline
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
  const printLine = (line: string): void => void process.stdout.write(`${line}\n`)
  const pipeline = new Pipeline(code?.plan ?? PASS_THROUGH, { sinkTakesTombstones: !!spec.sink.kafka, printLine })
  const processor = new Processor({
    pipeline,
    copies: !code,
    sink,
    policy,
    retries: spec.errors.retries,
    progress: base.sentinel.progress,
    counters,
    describe: code?.describe ?? messageOf,
  })
  const printing: Participant = { committed: () => Promise.resolve(pipeline.startBatch()) }
  const participants = [printing, sink, source]
  const hunter = { process: crypto.randomUUID().slice(0, 8), code: code?.fingerprint ?? '', budget: 2 * interval }
  const ownership = new Ownership({ ...base, policy, dataLoss, participants, hunter, feedsOf: () => source })
  const aligned = participants.some(({ alignsBatches }) => alignsBatches)
  const rest = { delivery, dataLoss, pipeline, participants, ownership, pacer: openPacer(job) }
  const scheduler = new Scheduler(processor, { ...base, ...rest, policy })
  return { ...base, ...rest, scheduler, clock: new BatchClock(interval, aligned) }
}

async function assembleInput(ingredients: Ingredients): Promise<Input> {
  const { job, code, cluster, group, sentinel, problems } = ingredients
  const { spec } = job
  const bell = new Bell()
  const changed = bell.ring
  const transactionalId = spec.delivery === 'ExactlyOnce' ? transactionalIdFor(group.group) : undefined
  const target = spec.sink.kafka
  // The sink's settings are for the sink's cluster. Elsewhere, the job's own topics are written with the defaults.
  const options = producerOptions(target && !target.cluster ? target : kafkaSink.parse({ topic: 'unused' }))
  const transactional = transactionalId ? { id: transactionalId, timeout: transactionTimeoutOf(spec) } : undefined
  const home = new SharedProducer(cluster, { ...options, transactional }, problems, changed)
  const reads = sourceMatcher(job, namedOutputs(code?.plan ?? PASS_THROUGH))
  const around = { ...ingredients, home, reads, changed }

  const fetcher = new Fetcher(cluster, problems, changed)
  const source = await openSource(around, feedsOf(fetcher))
  const subscription = new Subscription(() => source.topics(), [], cluster, problems)
  return { ...around, transactionalId, bell, member: new Member(sentinel, changed), fetcher, source, subscription }
}

function assemblePositions(input: Input): Positions {
  const { job, codeVersion, namedStore, cluster, group, member, problems } = input
  const { spec } = job
  const offsets = new GroupOffsets(cluster, group.group)
  const groupStore = new KafkaStore(offsets, (attempt) => member.act(attempt))
  const identity = { codeVersion, store: storeNameOf(spec.offsets) }
  const checkpoints = new CheckpointLog(cluster, checkpointTopicOf(job))
  const stores = { group: groupStore, named: namedStore }
  const confirm = (): Promise<void> => member.act((generation) => offsets.confirm(generation))
  const ledger = new Ledger({ ...input, spec, identity, stores, checkpoints, confirm }, problems)
  const described = JSON.stringify([codeVersion, identity.store, spec.offsets.reset?.id])
  const edition = createHash('sha256').update(described).digest('hex').slice(0, 16)
  return { offsets, groupStore, ledger, checkpoints, edition }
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
