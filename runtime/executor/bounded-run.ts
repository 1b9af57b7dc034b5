import type { CommitMetadata } from '../../api/commit-metadata.ts'
import type { Cluster } from '../kafka/cluster.ts'
import { LATEST, listOffsets, READ_UNCOMMITTED } from '../kafka/list-offsets.ts'
import { keyOf } from '../record/partitions.ts'
import type { GroupPosition, KafkaStore } from '../offsets/kafka-store.ts'
import type { RunBounds, Source } from '../contracts/source.ts'
import type { OwnedPartition } from '../task/task.ts'
import type { Subscription } from './subscription.ts'

export interface BoundedRunParts {
  cluster: Cluster
  source: Source
  subscription: Subscription
  groupStore: KafkaStore
}

/**
 * Tells when an `AvailableNow` run is over. Each owner notes in its commit that a partition has no more to do. Once the
 * source's all say so, the first shuffle has an end, and so on. Commits are the judge, and not this executor's share:
 * a partition on its way between two executors is in the share of neither.
 */
export class BoundedRun {
  readonly started: number
  readonly #sourceEnds: Map<string, number>
  readonly #earlierRuns: Set<number>
  readonly #parts: BoundedRunParts
  /** By stage. Executors started by hand have runs of their own, so each end names the run that it is good for. */
  readonly #shuffleEnds = new Map<number, RunBounds>()

  /** `earlierRuns` are the start times of the runs that had left a note before this one began. */
  constructor({ started, ends }: RunBounds, earlierRuns: Set<number>, parts: BoundedRunParts) {
    this.started = started
    this.#sourceEnds = ends
    this.#earlierRuns = earlierRuns
    this.#parts = parts
  }

  /** What a commit may say of this partition now. */
  markOf(owned: OwnedPartition): CommitMetadata['run'] {
    const stage = this.#parts.subscription.stageOf(owned.topic)
    if (owned.halt) return { started: this.started, halted: true }
    if (stage === 0) return this.#isAtEnd(owned) ? { started: this.started, halted: false } : undefined
    const bounds = this.#shuffleEnds.get(stage)
    const done = bounds && owned.offset >= (bounds.ends.get(keyOf(owned)) ?? 0)
    return done ? { started: bounds.started, halted: false } : undefined
  }

  /** Whether this executor has finished its share of a stage, and has not said so yet. */
  hasNews(partitions: OwnedPartition[]): boolean {
    const stages = Map.groupBy(partitions, ({ topic }) => this.#parts.subscription.stageOf(topic))
    const isNew = (owned: OwnedPartition): boolean =>
      !owned.keptAsFound && this.markOf(owned)?.started !== owned.committedNote?.run?.started
    return stages.values().some((share) => share.every((owned) => this.markOf(owned)) && share.some(isNew))
  }

  /** One try. Nothing means that the run goes on. */
  async judge(checkpoint: number): Promise<'finished' | 'halted' | undefined> {
    const { cluster, subscription, groupStore } = this.#parts
    const commits = await groupStore.read(subscription.partitions)
    let finished = Infinity
    for (const [stage, partitions] of subscription.stages.entries()) {
      if (stage > 0 && finished > (this.#shuffleEnds.get(stage)?.started ?? 0)) {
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

  #finishedRun(position: GroupPosition): number {
    const { started = 0, halted = false } = position.metadata?.run ?? {}
    // The note of an earlier run can carry a later time, if its clock was ahead. A run beside this one is believed
    // even if it stops short: it may have listed its ends first, and the two would then wait for each other for ever.
    const reached = halted || position.offset >= (this.#sourceEnds.get(keyOf(position)) ?? 0)
    return reached || !this.#earlierRuns.has(started) ? started : Math.min(started, this.started - 1)
  }

  #isAtEnd(owned: OwnedPartition): boolean {
    const end = this.#parts.source.endOf(owned)
    // A position past the end may be past the log itself, which only the broker's answer to a fetch can tell.
    return owned.offset === end || (owned.offset > end && (!owned.feed || owned.feed.lastStableOffset >= 0))
  }
}
