import type { CommitMetadata } from '../../api/commit-metadata.ts'
import type { GroupPosition } from '../contracts/offsets.ts'
import type { RunBounds } from '../contracts/source.ts'
import type { Stage } from '../contracts/topology.ts'
import type { Cluster } from '../kafka/cluster.ts'
import { LATEST, listOffsets, READ_UNCOMMITTED } from '../kafka/list-offsets.ts'
import { keyOf, type TopicPartition } from '../record/partitions.ts'
import type { Task } from '../task/task.ts'
import type { Subscription } from './subscription.ts'

export interface BoundedRunOptions {
  bounds: RunBounds
  /** The start times of the runs that had marked a commit before this one began. */
  earlierRuns: Set<number>
  /** Upstream stages first. */
  stages: Stage[]
  subscription: Subscription
  cluster: Cluster
  /** Reads the group's commits, by `keyOf`. */
  readCommits: (partitions: TopicPartition[]) => Promise<Map<string, GroupPosition>>
}

/**
 * Tells when an `AvailableNow` run is over. Each task marks its commit when it has no more to do. Once all of the
 * source's are marked, the first shuffle has an end, and so on. The group's commits decide, and not this executor's own
 * tasks: a partition on its way between two executors is a task of neither.
 */
export class BoundedRun {
  readonly started: number
  readonly #options: BoundedRunOptions
  /** Executors that were started by hand have runs of their own, so each end names the run that it is good for. */
  readonly #shuffleEnds = new Map<Stage, RunBounds>()

  constructor(options: BoundedRunOptions) {
    this.started = options.bounds.started
    this.#options = options
  }

  /** The mark for the task's next commit, if it has no more to do. */
  markOf(task: Task): CommitMetadata['run'] {
    if (task.isHalted) return { started: this.started, halted: true }
    if (!task.keyed) return isAtSourceEnd(task) ? { started: this.started, halted: false } : undefined
    const bounds = this.#shuffleEnds.get(task.stage)
    const done = bounds && task.offset >= (bounds.ends.get(keyOf(task)) ?? 0) && !task.keyed.hasDueTimer
    return done ? { started: bounds.started, halted: false } : undefined
  }

  /** Whether this executor has finished its tasks of a stage, and has not committed that yet. */
  needsCommit(tasks: Task[]): boolean {
    const isNew = (task: Task): boolean =>
      !task.blocked && this.markOf(task)?.started !== task.committed.metadata?.run?.started
    const byStage = Map.groupBy(tasks, ({ stage }) => stage)
    return byStage.values().some((own) => own.every((task) => this.markOf(task)) && own.some(isNew))
  }

  /** Gives nothing while the run goes on. Does not retry; the caller does. */
  async outcome(checkpoint: number): Promise<'finished' | 'halted' | undefined> {
    const { stages, subscription, cluster, readCommits } = this.#options
    const commits = await readCommits(subscription.partitions)
    let finished = Infinity
    for (const stage of stages) {
      const partitions = subscription.partitionsOf(stage)
      if (stage.input.kind === 'shuffle' && finished > (this.#shuffleEnds.get(stage)?.started ?? 0)) {
        // Not the last stable offset: an open transaction can hide committed records behind it.
        const ends = await listOffsets(cluster, partitions, LATEST, READ_UNCOMMITTED)
        this.#shuffleEnds.set(stage, { started: Math.min(finished, this.started), ends })
      }
      for (const position of partitions.map((partition) => commits.get(keyOf(partition)))) {
        finished = Math.min(finished, position?.checkpoint === checkpoint ? this.#finishedRun(position) : 0)
      }
    }
    if (finished < this.started) return undefined
    return commits.values().some(({ metadata }) => metadata?.run?.halted) ? 'halted' : 'finished'
  }

  /** The start time of the latest run that this commit is good for. */
  #finishedRun(position: GroupPosition): number {
    const { bounds, earlierRuns } = this.#options
    const { started = 0, halted = false } = position.metadata?.run ?? {}
    // The mark of an earlier run can carry a later time, if its clock was ahead. A run beside this one is believed
    // even if it stops short: it may have listed its ends first, and the two would then wait for each other for ever.
    const reached = halted || position.offset >= (bounds.ends.get(keyOf(position)) ?? 0)
    return reached || !earlierRuns.has(started) ? started : Math.min(started, this.started - 1)
  }
}

function isAtSourceEnd(task: Task): boolean {
  const end = task.source.endOf(task)
  // A position past the end may be past the log itself, which only the broker's answer to a fetch can tell.
  return task.offset === end || (task.offset > end && (!task.reader || task.reader.lastStableOffset >= 0))
}
