import type { Job } from '../../api/job.ts'
import { milliseconds } from '../../api/units.ts'
import { CopyPath } from '../task/copy-path.ts'
import { EncodingOutlet } from '../dataflow/leg.ts'
import type { Runner, Wait } from '../task/runner.ts'
import type { Stage } from '../task/stage-runner.ts'
import { stagesOf } from '../dataflow/stages.ts'
import type { Cluster } from '../kafka/cluster.ts'
import { keyOf } from '../record/partitions.ts'
import type { SharedProducer } from '../kafka/produce/shared-producer.ts'
import { deleteRecords } from '../kafka/topic-admin.ts'
import type { Lookups } from '../lookups/open.ts'
import type { StoredShuffle } from '../offsets/checkpoint-format.ts'
import type { Ledger, Start } from '../offsets/offset-manager.ts'
import { timingOf } from '../offsets/read-offsets.ts'
import { encoderFor } from '../formats/codecs.ts'
import type { LoadedCode } from '../app/load-code.ts'
import { PASS_THROUGH, type Shuffle } from '../topology/plan.ts'
import { printerTo, type Printer } from '../steps/local-steps.ts'
import type { HeartbeatThread } from '../app/heartbeat/thread.ts'
import { KafkaChannel } from '../shuffle/kafka-channel.ts'
import type { Sink } from '../contracts/sink.ts'
import type { Source } from '../contracts/source.ts'
import { StateBudget, stateLimit } from '../state/budget.ts'
import { StateKeeper } from '../state/state-keeper.ts'
import { messageOf } from '../support/errors.ts'
import type { Log } from '../support/log.ts'
import type { Problems } from '../support/problems.ts'
import type { Counters } from '../support/counters.ts'
import type { ErrorPolicy } from '../task/error-policy.ts'
import { EventTime } from './event-time.ts'
import type { Host } from '../app/host.ts'
import type { OwnedPartition } from '../task/task.ts'
import type { Commit, Participant } from './participant.ts'
import type { Subscription } from './subscription.ts'

export interface DataflowParts {
  job: Job
  host: Host
  code: LoadedCode | undefined
  shuffles: Shuffle[]
  shuffleTopics: string[]
  cluster: Cluster
  home: SharedProducer
  source: Source
  sink: Sink
  lookups: Lookups
  ledger: Ledger
  subscription: Subscription
  policy: ErrorPolicy
  sentinel: HeartbeatThread
  counters: Counters
  problems: Problems
  log: Log
  changed: () => void
  batchTime: () => number
}

/** The job's stages in one executor, joined to their shuffle and state topics. */
export class Dataflow implements Participant {
  readonly eventTime: EventTime
  readonly #parts: DataflowParts
  readonly #stages: Stage[]
  readonly #channels: KafkaChannel[]
  readonly #state: StateKeeper
  readonly #printer: Printer = printerTo((line) => void this.#parts.host.stdout.write(`${line}\n`))
  #purgeFailure = ''

  constructor(parts: DataflowParts) {
    const { job, code, shuffles, home, subscription, counters } = parts
    const { spec } = job
    this.#parts = parts
    this.#channels = parts.shuffleTopics.map((topic, index) => {
      const spreads = shuffles[index]?.step.kind === 'repartition'
      return new KafkaChannel(topic, home, spreads, () => this.#stored(index + 1).partitions)
    })
    this.#state = new StateKeeper(parts.cluster, home, new StateBudget(stateLimit(), counters), parts.log)
    this.eventTime = new EventTime(parts, this.#channels)
    const inUse = (stage: number): number => (stage === 0 ? Infinity : this.#stored(stage).partitions)
    const plan = code?.plan ?? PASS_THROUGH
    this.#stages = stagesOf(plan, {
      ...parts,
      outlet: new EncodingOutlet(parts.sink, encoderFor(plan), counters),
      copy: !code && parts.sink.copy ? new CopyPath(parts.sink.copy, counters) : undefined,
      channels: this.#channels,
      sinkTakesTombstones: spec.sink.kafka !== undefined,
      commitsAtSink: timingOf(spec, shuffles.length, true) === 'with-results',
      retries: spec.errors.retries,
      timeout: milliseconds(spec.batch.timeout),
      progress: parts.sentinel.progress,
      printer: this.#printer,
      describe: code?.describe ?? messageOf,
      excused: () => parts.lookups.waiting,
      upstreamOf: (stage) =>
        (subscription.stages[stage - 1] ?? []).filter(({ partition }) => partition < inUse(stage - 1)).map(keyOf),
      sourcePassed: this.eventTime.keeper.passed,
      late: (timestamp) => this.eventTime.late(timestamp),
    })
  }

  get wantsCommit(): boolean {
    return this.eventTime.keeper.hasNews
  }

  get overdue(): boolean {
    return this.#stages.some(({ overdue }) => overdue)
  }

  /** Whether calls of the code are under way. */
  get occupied(): boolean {
    return this.#stages.some(({ intake }) => intake.occupied)
  }

  get wakeAt(): number {
    return Math.min(...this.#stages.map(({ intake }) => intake.wakeAt))
  }

  async open(signal: AbortSignal): Promise<void> {
    for (const channel of this.#channels) await this.#parts.problems.retry(signal, () => channel.open())
  }

  runnerOf(owned: OwnedPartition): Runner {
    return this.#stageOf(owned).intake
  }

  /** Moves on what is under way. True if anything has moved. */
  async advance(signal: AbortSignal): Promise<boolean> {
    let moved = false
    for (const stage of this.#stages) {
      if (await stage.intake.advance(signal)) moved = true
      await stage.relieve()
    }
    return moved
  }

  restore(starts: Start[], signal: AbortSignal): Promise<void> {
    const gained = starts.flatMap((start): [Start, StoredShuffle][] => {
      const stage = this.#parts.subscription.stageOf(start.topic)
      return stage === 0 ? [] : [[start, this.#stored(stage)]]
    })
    return this.#state.restore(gained, signal)
  }

  adopted(owned: OwnedPartition): void {
    if (this.#isSource(owned)) this.eventTime.watch(owned)
    else this.#stageOf(owned).open({ owner: owned, ...this.#state.take(owned.start) })
  }

  async finish(commit: Commit): Promise<void> {
    if (!commit.ready) return
    const wait: Wait = { flush: () => commit.flush(), giveUp: commit.giveUp, signal: commit.signal }
    for (const [index, stage] of this.#stages.entries()) {
      await stage.finish(wait)
      this.eventTime.report(index, stage, commit)
      const state = index > 0 && stage.cells.size > 0 && this.#stored(index).state
      if (state) for (const cell of stage.cells.values()) await this.#state.write(cell, state.topic, commit)
    }
    this.#printer.batch++
  }

  /** Only up to the checkpoint's copy, which the job falls back on if its offsets are lost. */
  async copied(partitions: OwnedPartition[]): Promise<void> {
    const read = partitions.filter((owned) => !this.#isSource(owned)).map((owned) => owned.copy(false))
    try {
      await deleteRecords(this.#parts.cluster, read)
    } catch (error) {
      const message = `Shuffle records that have been read are not being deleted. ${messageOf(error)}`
      if (message !== this.#purgeFailure) this.#parts.log.warn((this.#purgeFailure = message))
    }
  }

  dropped(owned: OwnedPartition): void {
    this.#stageOf(owned).close(owned)
    this.eventTime.keeper.forget(owned)
  }

  abandoned(): void {
    for (const stage of this.#stages) stage.discard()
  }

  #isSource({ topic }: OwnedPartition): boolean {
    return this.#parts.subscription.stageOf(topic) === 0
  }

  #stageOf({ topic }: OwnedPartition): Stage {
    return this.#stages[this.#parts.subscription.stageOf(topic)] as Stage
  }

  /** The checkpoint is known before any partition is. */
  #stored(stage: number): StoredShuffle {
    return this.#parts.ledger.keeper.shuffles[stage - 1] as StoredShuffle
  }
}
