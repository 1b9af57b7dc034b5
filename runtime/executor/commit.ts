import type { CommitMetadata } from '../../api/commit-metadata.ts'
import type { GroupPosition, Offsets } from '../contracts/offsets.ts'
import type { CommitContext, Sink, StagedHandle } from '../contracts/sink.ts'
import type { Changelog } from '../contracts/state.ts'
import type { Stage } from '../contracts/topology.ts'
import { keyOf } from '../record/partitions.ts'
import type { Counters } from '../support/counters.ts'
import type { StageRunner } from '../task/stage-runner.ts'
import type { Task } from '../task/task.ts'
import type { Output } from './output.ts'
import { purgeMarkOf } from './purge-mark.ts'

export interface CommitterOptions {
  /** Upstream stages first. */
  stages: StageRunner[]
  sink: Sink
  output: Output
  offsets: Offsets
  changelog: Changelog
  counters: Counters
}

export interface CommitRequest {
  /** When the batch began, in milliseconds since the epoch. */
  time: number
  endsBatch: boolean
  /** The tasks that are committed for the last time, before a handover or an exit. */
  closing: ReadonlySet<Task>
  /** False until the sink has been opened. No record has been processed then. */
  ready: boolean
  /** Set in a bounded run. */
  run?: { started: number; markOf(task: Task): CommitMetadata['run'] }
  /** Once this has aborted, records whose calls have not answered are left to the next owner. */
  giveUp: AbortSignal
  signal: AbortSignal
}

interface Snapshot {
  task: Task
  position: GroupPosition
  /** Whether it differs from the task's last commit. */
  isChanged: boolean
}

/**
 * The commit protocol. Each task has one commit point, in Kafka or in the sink, and all that the task has done becomes
 * true there at once. After a failure at any step, the executor closes its tasks and calls `abort`. It then opens them
 * again from their commit points, just as it does with a partition that it has gained.
 */
export class Committer {
  readonly #options: CommitterOptions

  constructor(options: CommitterOptions) {
    this.#options = options
  }

  /** True if it has made progress. Throws AbortBatchError if the batch cannot be finished. */
  async commit(request: CommitRequest): Promise<boolean> {
    const began = performance.now()
    const { time, endsBatch, closing, signal } = request
    const tasks = this.#options.stages.flatMap(openTasksOf)
    const writers = tasks.filter(({ stage }) => stage.output.kind === 'sink')
    const context: CommitContext = { time, tasks: writers, endsBatch, closesTasks: closing.size > 0, signal }

    if (request.ready) await this.#drain(request)
    const progressed = tasks.some(({ hasUncommittedWork }) => hasUncommittedWork)
    const snapshots = await this.#prepare(tasks, request, context)
    await this.#commit(snapshots, signal)
    await this.#publish(snapshots, context, began)

    // A handle that stays in the last commit would look unpublished, and so forbid a change of sink.
    if (tasks.some((task) => closing.has(task) && task.committed.metadata?.pendingAt)) await this.commit(request)
    return progressed
  }

  /** 1. Finishes every record that has been taken. None of the user's code runs after this. */
  async #drain({ run, giveUp, signal }: CommitRequest): Promise<void> {
    const { stages, output } = this.#options
    for (const stage of stages) await stage.drain({ flush: () => output.flush(signal), giveUp, signal }, run?.started)
  }

  /** 2. Makes all that the tasks have done durable, though not yet visible where the guarantee is exactly-once. */
  async #prepare(tasks: Task[], request: CommitRequest, context: CommitContext): Promise<Snapshot[]> {
    const { stages, sink, output, changelog } = this.#options
    for (const { keyed } of tasks) if (keyed?.store?.changed) await changelog.write(keyed.store, request.signal)
    for (const stage of stages) stage.source.progress?.prepare(openTasksOf(stage))
    await output.flush(request.signal)
    const handles = sink.commit?.kind === 'staged' ? await sink.commit.prepare(context) : undefined
    return tasks.map((task) => this.#snapshot(task, request, handles?.get(keyOf(task))))
  }

  /**
   * 3. Stores the positions at their commit points. Kafka comes first, so that a crash can repeat the dead letters of a
   * task that commits in the sink, but not lose them.
   */
  async #commit(snapshots: Snapshot[], signal: AbortSignal): Promise<void> {
    const { sink, output, offsets } = this.#options
    const at = (point: Stage['commitPoint']): Snapshot[] =>
      snapshots.filter(({ task }) => task.stage.commitPoint === point)
    await offsets.commit(changedOf(at('kafka')), unchangedOf(snapshots), signal)
    output.committed()
    if (sink.commit?.kind !== 'offsets') return
    const positions = at('sink').map(({ position }) => ({ ...position, checkpoint: offsets.checkpoint }))
    await sink.commit.commit(positions, signal)
  }

  /** 4. Updates what only follows the commit. A partition's next owner makes up for what a crash prevents here. */
  async #publish(snapshots: Snapshot[], context: CommitContext, began: number): Promise<void> {
    const { stages, sink, offsets } = this.#options
    await offsets.mirror(changedOf(snapshots), unchangedOf(snapshots), context.signal)
    this.#record(snapshots, began)
    if (sink.commit?.kind === 'staged') await sink.commit.publish(context)
    for (const { source } of stages) await source.progress?.publish(context.signal)
  }

  /** Drops all that is not committed, and aborts the open transaction. */
  async abort(signal: AbortSignal): Promise<void> {
    const { stages, output } = this.#options
    for (const stage of stages) stage.abort()
    await output.abort(signal)
  }

  #snapshot(task: Task, { closing, run }: CommitRequest, handle: StagedHandle | undefined): Snapshot {
    // The group only mirrors a commit in the sink, so until the last one it may be a batch behind.
    const isPending = handle?.pending ?? (task.stage.commitPoint === 'sink' && !closing.has(task))
    const pendingAt = isPending ? this.#options.sink.commit?.id : undefined
    const metadata = { run: run?.markOf(task), parts: handle?.parts, pendingAt, purge: purgeMarkOf(task) }
    const position = task.snapshot(closing.has(task), metadata)
    return { task, position, isChanged: !task.isCommitted(position) }
  }

  #record(snapshots: Snapshot[], began: number): void {
    const { counters } = this.#options
    const changed = snapshots.filter(({ isChanged }) => isChanged)
    if (changed.length === 0) return
    counters.commits++
    counters.commitTime.add(performance.now() - began)
    for (const { task, position } of changed) {
      task.committed = position
      task.cursor.metrics.committed(counters)
    }
  }
}

const openTasksOf = ({ tasks }: StageRunner): Task[] => [...tasks].filter(({ blocked }) => !blocked)

const changedOf = (snapshots: Snapshot[]): GroupPosition[] =>
  snapshots.flatMap(({ position, isChanged }) => (isChanged ? position : []))

const unchangedOf = (snapshots: Snapshot[]): GroupPosition[] =>
  snapshots.flatMap(({ position, isChanged }) => (isChanged ? [] : position))
