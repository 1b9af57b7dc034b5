import type { Problem } from '../../api/executor.ts'
import { milliseconds } from '../../api/units.ts'
import type { OffsetStore } from '../contracts/offset-store.ts'
import type { RateLimiter } from '../contracts/rate-limiter.ts'
import type { Shuffle } from '../contracts/topology.ts'
import { BatchClock } from '../executor/batch-clock.ts'
import { BatchCycle } from '../executor/batch-cycle.ts'
import { Committer } from '../executor/commit.ts'
import { DataLossPolicy } from '../executor/data-loss.ts'
import { Executor, type DrainSignals } from '../executor/executor.ts'
import { Output } from '../executor/output.ts'
import { TaskManager } from '../executor/task-manager.ts'
import type { Lookups } from '../lookups/open.ts'
import type { StoredShuffle } from '../offsets/checkpoint-format.ts'
import { Throttle } from '../rate/throttle.ts'
import { StateBudget, stateLimit } from '../state/budget.ts'
import { ChangelogManager } from '../state/changelog-manager.ts'
import type { StageRunner } from '../task/stage-runner.ts'
import { assembleOffsets, compatibilityHashOf } from './assemble-offsets.ts'
import { assembleStages } from './assemble-stages.ts'
import type { Environment } from './environment.ts'
import { Member } from './heartbeat/member.ts'
import type { HeartbeatThread } from './heartbeat/thread.ts'
import { openJobIo, type JobIo } from './job-io.ts'
import type { LoadedCode } from './load-code.ts'
import type { Observed } from './reporter.ts'
import { storeNameOf } from './settings.ts'
import { Startup } from './startup.ts'

export interface AssembleOptions {
  code: LoadedCode | undefined
  codeVersion: string
  external: OffsetStore | undefined
  lookups: Lookups
  /** When the executor was given this job, in milliseconds since the epoch. */
  deployedAt: number
  thread: HeartbeatThread
  signals: DrainSignals
  onAbort: (problem: Problem) => void
}

export interface Assembled {
  executor: Executor
  startup: Startup
  observed: Observed
}

/** Builds an executor for a job. Nothing is started. */
export async function assemble(env: Environment, options: AssembleOptions): Promise<Assembled> {
  const { job, cluster, wakeup, problems, counters, log } = env
  const { code, lookups, thread, signals, onAbort } = options
  const { spec } = job
  const member = new Member(thread, wakeup.wake)
  const io = await openJobIo(env, code?.plan, options.external, member.act)
  const { topology, subscription, sink, producer } = io
  const { shuffles } = topology
  const identity = { codeVersion: options.codeVersion, store: storeNameOf(job) }
  const wanted = { identity, shuffles, reset: spec.offsets.reset, onChange: spec.code?.onChange }
  const offsets = assembleOffsets(env, io, member, wanted, options.deployedAt)
  const layoutOf = (shuffle: Shuffle) => offsets.epoch?.shuffles?.[shuffles.indexOf(shuffle)] as StoredShuffle

  const batchTime = (): number => batches.clock.time
  const { stages, writers } = assembleStages(env, io, { code, lookups, running: thread.running, layoutOf, batchTime })
  const sourceStage = stages[0] as StageRunner
  const { batches, limiter } = assembleBatches(env, io, sourceStage)
  const changelog = new ChangelogManager({ producer, budget: new StateBudget(stateLimit(), counters), layoutOf, log })
  const dataLoss = new DataLossPolicy({ onDataLoss: spec.retention.onDataLoss, cluster, problems, counters, log })
  const { wake } = wakeup
  const manager = new TaskManager({ stages, member, subscription, offsets, changelog, sink, dataLoss, problems, wake })
  const output = new Output(sink, io.producers)
  const executor = new Executor({
    stages,
    manager,
    committer: new Committer({ stages, sink, output, offsets, changelog, counters }),
    batches,
    member,
    offsets,
    sink,
    output,
    limiter,
    bounded: spec.run === 'AvailableNow',
    signals,
    wakeup,
    problems,
    counters,
    log,
    onAbort,
  })

  const status: Observed['status'] = () => ({
    phase: member.hasJoined ? 'Running' : 'Starting',
    partitions: manager.tasks.map((task) => task.status),
    halts: manager.tasks.flatMap(({ halted }) => halted?.halt ?? []),
    bytes: io.source.bytes,
    work: workOf(env, limiter),
    losses: dataLoss.losses,
    lastReset: offsets.epoch?.lastReset,
  })
  const [tasks, rateLimit] = [() => manager.tasks, () => limiter?.limit]
  const metrics = { job: job.metadata, counters, producers: io.producers, tasks, rateLimit }
  const compatibilityHash = compatibilityHashOf(wanted)
  const startup = new Startup(env, io, { thread, compatibilityHash, lookups, writers, sourceStage })
  return { executor, startup, observed: { status, metrics } }
}

function assembleBatches(
  { job, counters }: Environment,
  { sink, subscription }: JobIo,
  sourceStage: StageRunner,
): { batches: BatchCycle; limiter: RateLimiter | undefined } {
  const { rate, batch } = job.spec
  const interval = milliseconds(batch.interval)
  const isLimited = rate.backpressure.enabled || rate.maxPerPartition !== undefined || rate.maxTotal !== undefined
  const limiter = isLimited ? new Throttle(rate, interval) : undefined
  const batches = new BatchCycle({
    clock: new BatchClock(interval, sink.commit?.kind === 'staged' && sink.commit.alignsBatches),
    limiter,
    sourceShare: () => [[...sourceStage.tasks], subscription.sourcePartitions.length],
    counters,
  })
  return { batches, limiter }
}

const workOf = ({ counters }: Environment, limiter: RateLimiter | undefined) => ({
  uptime: Math.round(performance.now()),
  recordsIn: counters.recordsIn,
  recordsOut: counters.recordsOut,
  busy: Math.round(counters.busy),
  capped: Math.round(counters.capped),
  rateLimit: limiter?.limit,
})
