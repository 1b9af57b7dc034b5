import { createHash } from 'node:crypto'
import type { Problem } from '../../api/executor.ts'
import { checkpointTopicOf, errorTopicOf, type Job } from '../../api/job.ts'
import { kafkaSink } from '../../api/sink.ts'
import { transactionTimeoutOf } from '../../api/spec.ts'
import { milliseconds } from '../../api/units.ts'
import { Cluster } from '../kafka/cluster.ts'
import { Fetcher } from '../kafka/fetch/fetcher.ts'
import type { GroupOptions } from '../kafka/group/membership.ts'
import { SharedProducer } from '../kafka/produce/shared-producer.ts'
import { GroupOffsets } from '../offsets/group-offsets.ts'
import { CheckpointLog } from '../offsets/checkpoint/checkpoint-log.ts'
import { KafkaStore } from '../offsets/kafka-store.ts'
import { Ledger } from '../offsets/ledger.ts'
import type { OffsetStore } from '../offsets/store.ts'
import { storeNameOf } from '../offsets/survey.ts'
import { namedOutputs, PASS_THROUGH } from '../pipeline/chain.ts'
import type { LoadedCode } from '../pipeline/load.ts'
import { Pipeline } from '../pipeline/pipeline.ts'
import type { Sentinel } from '../sentinel/sentinel.ts'
import { ConsoleSink } from '../sinks/console-sink.ts'
import { DeadLetters } from '../sinks/dead-letters.ts'
import { KafkaSink } from '../sinks/kafka-sink.ts'
import type { Sink } from '../sinks/sink.ts'
import { messageOf } from '../support/fault.ts'
import type { Log } from '../support/log.ts'
import type { Problems } from '../support/problems.ts'
import type { Secrets } from '../support/secrets.ts'
import { Bell } from '../support/waiting.ts'
import { Counters } from './counters.ts'
import { DataLossPolicy } from './data-loss.ts'
import { Delivery, type DeliveryParts } from './delivery.ts'
import { ErrorPolicy } from './error-policy.ts'
import { Member } from './member.ts'
import { Ownership } from './ownership.ts'
import { Processor } from './processor.ts'
import { Scheduler } from './scheduler.ts'
import { accessTo, producerOptions } from './settings.ts'
import { Subscription } from './subscription.ts'

export interface Ingredients {
  job: Job
  code: LoadedCode | undefined
  codeVersion: string
  namedStore: OffsetStore | undefined
  deployedAt: number
  secrets: Secrets
  group: GroupOptions
  sentinel: Sentinel
  problems: Problems
  reporter: { lastError: Problem | undefined }
  log: Log
}

export interface Parts extends Ingredients, DeliveryParts {
  interval: number
  /** Stands for the code version, the store and the reset id together. */
  edition: string
  dataLoss: DataLossPolicy
  bell: Bell
  counters: Counters
  cluster: Cluster
  fetcher: Fetcher
  pipeline: Pipeline
  deadLetters: DeadLetters | undefined
  ownership: Ownership
  delivery: Delivery
  scheduler: Scheduler
}

/** Builds the parts of an executor and connects them. Nothing is started. */
export function assemble(ingredients: Ingredients): Parts {
  const { job, code, secrets, sentinel, problems, log } = ingredients
  const { spec } = job
  const interval = milliseconds(spec.batch.interval)
  const plan = code?.plan ?? PASS_THROUGH
  const [bell, counters] = [new Bell(), new Counters()]
  const cluster = new Cluster(accessTo(spec.kafka, job, secrets))

  const member = new Member(sentinel, bell.ring)
  const subscription = new Subscription(job, namedOutputs(plan), cluster, problems)
  const positions = assemblePositions(ingredients, cluster, subscription, member)
  const output = assembleOutput(ingredients, cluster, subscription, bell)
  const exactlyOnce = spec.delivery === 'ExactlyOnce'
  const deliveryParts = { ...positions, ...output, exactlyOnce, member, subscription, problems }
  const delivery = new Delivery(deliveryParts)

  const policy = new ErrorPolicy(spec.errors.policy, output.deadLetters, counters, log)
  const dataLoss = new DataLossPolicy(spec.retention.onDataLoss, policy, counters, log)
  const fetcher = new Fetcher(cluster, problems, bell.ring)
  const hunter = { process: crypto.randomUUID().slice(0, 8), code: code?.fingerprint ?? '', budget: 2 * interval }
  const ownership = new Ownership({ ...deliveryParts, policy, dataLoss, fetcher, hunter, changed: bell.ring })

  const printLine = (line: string): void => void process.stdout.write(`${line}\n`)
  const pipeline = new Pipeline(plan, { sinkTakesTombstones: spec.sink.kafka !== undefined, printLine })
  const processor = new Processor({
    pipeline,
    copies: !code,
    sink: output.sink,
    policy,
    retries: spec.errors.retries,
    progress: sentinel.progress,
    counters,
    describe: code?.describe ?? messageOf,
  })
  const scheduler = new Scheduler(processor, delivery, {
    cluster,
    policy,
    dataLoss,
    ownership,
    problems,
    counters,
    log,
  })
  const rest = { interval, bell, counters, cluster, fetcher, pipeline, dataLoss, ownership, delivery, scheduler }
  return { ...ingredients, ...deliveryParts, ...rest }
}

function assemblePositions(
  { job, codeVersion, namedStore, deployedAt, group, problems, log }: Ingredients,
  cluster: Cluster,
  subscription: Subscription,
  member: Member,
): Pick<Parts, 'offsets' | 'groupStore' | 'ledger' | 'edition'> {
  const { spec } = job
  const offsets = new GroupOffsets(cluster, group.group)
  const groupStore = new KafkaStore(offsets, (attempt) => member.act(attempt))
  const identity = { codeVersion, store: storeNameOf(spec.offsets) }
  const ledger = new Ledger(
    {
      cluster,
      spec,
      identity,
      subscription,
      deployedAt,
      log,
      stores: { group: groupStore, named: namedStore },
      checkpoints: new CheckpointLog(cluster, checkpointTopicOf(job)),
      confirm: () => member.act((generation) => offsets.confirm(generation)),
    },
    problems,
  )
  const described = JSON.stringify([codeVersion, identity.store, spec.offsets.reset?.id])
  return { offsets, groupStore, ledger, edition: createHash('sha256').update(described).digest('hex').slice(0, 16) }
}

function assembleOutput(
  { job, secrets, group, problems }: Ingredients,
  cluster: Cluster,
  subscription: Subscription,
  bell: Bell,
): Pick<Parts, 'sink' | 'producers' | 'deadLetters'> {
  const { spec, metadata } = job
  const target = spec.sink.kafka
  // The sink's settings are for the sink's cluster. Elsewhere, dead letters are written with the defaults.
  const homeOptions = producerOptions(target && !target.cluster ? target : kafkaSink.parse({ topic: 'unused' }))
  const transactional = group.transactionalId
    ? { id: group.transactionalId, timeout: transactionTimeoutOf(spec) }
    : undefined
  const home = new SharedProducer(cluster, { ...homeOptions, transactional }, problems, bell.ring)
  const away =
    target?.cluster &&
    new SharedProducer(
      new Cluster(accessTo(target.cluster, job, secrets)),
      producerOptions(target),
      problems,
      bell.ring,
    )

  // A topic's id tells whether "another cluster" is in truth the job's own.
  const isSource = ({ name, id }: { name: string; id: string }): boolean =>
    subscription.matches(name) && (!away || cluster.topic(name)?.id === id)
  const sink: Sink = target
    ? new KafkaSink(away ?? home, { topic: target.topic, isSource }, problems)
    : new ConsoleSink(process.stdout, bell.ring)
  const errorTopic = errorTopicOf(job)
  const deadLetters = errorTopic
    ? new DeadLetters(home, errorTopic, `${metadata.namespace}/${metadata.name}`)
    : undefined
  return { sink, producers: away ? [home, away] : [home], deadLetters }
}
