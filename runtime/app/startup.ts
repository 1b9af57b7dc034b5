import { parseMetadata } from '../../api/commit-metadata.ts'
import { ENV } from '../../api/executor.ts'
import { groupOf } from '../../api/job.ts'
import { milliseconds } from '../../api/units.ts'
import type { RunBounds } from '../contracts/source.ts'
import { BoundedRun } from '../executor/bounded-run.ts'
import type { Lookups } from '../lookups/open.ts'
import { GroupOffsets } from '../offsets/group-offsets.ts'
import type { KafkaShuffleWriter } from '../shuffle/kafka-shuffle-writer.ts'
import { inBackground, sleep } from '../support/waiting.ts'
import { watchForIdlePartitions } from '../task/idle-partitions.ts'
import type { StageRunner } from '../task/stage-runner.ts'
import type { Environment } from './environment.ts'
import type { HeartbeatThread } from './heartbeat/thread.ts'
import type { JobIo } from './job-io.ts'

/** How soon a new topic, a new partition or a changed setting of a topic is noticed, in milliseconds. */
const REFRESH_INTERVAL = 5000

export interface StartupOptions {
  thread: HeartbeatThread
  compatibilityHash: string
  lookups: Lookups
  writers: KafkaShuffleWriter[]
  sourceStage: StageRunner
}

/**
 * The slow work beside the executor's loop: it joins the group, opens the connectors, and follows changes to topics.
 */
export class Startup {
  readonly #env: Environment
  readonly #io: JobIo
  readonly #options: StartupOptions

  constructor(env: Environment, io: JobIo, options: StartupOptions) {
    this.#env = env
    this.#io = io
    this.#options = options
  }

  /** Resolves when records may be processed. In a bounded run, it gives that run. */
  async run(signal: AbortSignal): Promise<BoundedRun | undefined> {
    const { job, problems } = this.#env
    const { sink, deadLetters } = this.#io
    const { lookups, writers } = this.#options
    // The group is joined even while the sink is missing, so that a job which starts at Latest misses nothing meanwhile.
    await this.#subscribe(signal)
    const bounded = job.spec.run === 'AvailableNow' ? await this.#beginBoundedRun(signal) : undefined
    inBackground(this.#keepFresh(signal))
    await Promise.all([
      sink.open?.(signal),
      deadLetters?.open(problems, signal),
      lookups.open(signal),
      ...writers.map((writer) => problems.retry(signal, () => writer.open())),
    ])
    if (!bounded) this.#watchForIdlePartitions(signal)
    return bounded
  }

  async #subscribe(signal: AbortSignal): Promise<void> {
    const { subscription, transactionalId } = this.#io
    const { thread, compatibilityHash } = this.#options
    if (await this.#env.problems.retry(signal, () => subscription.refresh())) {
      thread.tell({ type: 'subscribe', interest: { topics: subscription.topics, compatibilityHash, transactionalId } })
    }
  }

  async #keepFresh(signal: AbortSignal): Promise<never> {
    for (;;) {
      await sleep(REFRESH_INTERVAL, signal)
      await this.#subscribe(signal)
      for (const producer of this.#io.producers) producer.refreshDestinations()
    }
  }

  #watchForIdlePartitions(signal: AbortSignal): void {
    const { job, wakeup } = this.#env
    const { shuffles } = this.#io.topology
    const idleAfter = Math.min(...shuffles.map(({ step }) => (step.kind === 'window' ? step.idleAfter : Infinity)))
    if (idleAfter === Infinity) return
    const period = Math.min(Math.max(milliseconds(job.spec.batch.interval) / 2, 250), 5000)
    inBackground(watchForIdlePartitions(this.#options.sourceStage, { idleAfter, period, wake: wakeup.wake }, signal))
  }

  async #beginBoundedRun(signal: AbortSignal): Promise<BoundedRun> {
    const { job, cluster, problems } = this.#env
    const { topology, subscription, source, group } = this.#io
    const commits = await problems.retry(signal, () => new GroupOffsets(cluster, groupOf(job), false).read(null))
    const earlierRuns = new Set(commits.values().map(({ metadata }) => parseMetadata(metadata).run?.started ?? 0))
    const bounds = await problems.retry(signal, () => this.#findBounds(signal))
    source.limitTo?.(bounds)
    const readCommits = group.read.bind(group)
    return new BoundedRun({ bounds, earlierRuns, stages: topology.stages, subscription, cluster, readCommits })
  }

  async #findBounds(signal: AbortSignal): Promise<RunBounds> {
    const { subscription, source, checkpoints } = this.#io
    // A run must not call itself finished having left a topic out.
    if (subscription.fault) await this.#subscribe(signal)
    if (subscription.fault) throw subscription.fault
    const started = Date.now()
    const ends = await source.ends(subscription.sourcePartitions)
    const id = process.env[ENV.runId]
    if (!id) return { started, ends }
    await checkpoints.ensure()
    const agreed = await checkpoints.agree({ kind: 'run', id, started, ends: Object.fromEntries(ends) })
    return { started: agreed.started, ends: new Map(Object.entries(agreed.ends)) }
  }
}
