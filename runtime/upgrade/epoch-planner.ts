import type { Place } from '../../api/place.ts'
import type { Sink } from '../contracts/sink.ts'
import type { Cluster } from '../kafka/cluster.ts'
import { anyHasState, packOffsets, type JobEpoch, type PartitionOffset } from '../offsets/checkpoint-format.ts'
import type { CurrentEpoch } from '../offsets/checkpoint-log.ts'
import { checkSameSink, offsetsGone, type OffsetReader, type ResolvedOffset } from '../offsets/offset-reader.ts'
import { keyOf, type TopicPartition } from '../record/partitions.ts'
import { resolveTarget } from './reset-target.ts'
import type { ShuffleUpgrader, UpgradeResult } from './shuffle-upgrader.ts'
import type { Upgrade, WantedEpoch } from './upgrade-due.ts'

export interface EpochPlannerOptions {
  cluster: Cluster
  reader: OffsetReader
  shuffles: ShuffleUpgrader
  wanted: WantedEpoch
  /** `source.start`. */
  start: Place
  sinkCommit: Sink['commit']
}

/**
 * Works out the record that begins a job epoch. Writing that record is the whole reset: until then nothing has moved.
 * `partitions` are all of its source that the job reads now. Its methods do not retry; the caller does.
 */
export class EpochPlanner {
  readonly #options: EpochPlannerOptions

  constructor(options: EpochPlannerOptions) {
    this.#options = options
  }

  /** The epoch of a job that has never run. It fixes an offset for every partition, before any record is read. */
  async first(partitions: TopicPartition[]): Promise<JobEpoch> {
    const { cluster, reader, shuffles, wanted, start } = this.#options
    const layout = wanted.shuffles.map(() => ({}))
    const stored = await reader.readOffsets(partitions, undefined, layout)
    const found = this.#offsetsOf(stored)
    const field = 'source.start'
    const chosen = found.length > 0 ? found : await resolveTarget(cluster, partitions, { ...start, field })
    const rest = await resolveTarget(cluster, partitions, { at: 'Earliest', field })
    // Above any that the stores still hold, in case the checkpoint topic was deleted and they were not.
    const number = stored.reduce((highest, { checkpoint }) => Math.max(highest, checkpoint), 0) + 1
    return {
      kind: 'checkpoint',
      number,
      time: Date.now(),
      ...wanted.identity,
      resetIds: wanted.reset ? [wanted.reset.id] : [],
      start: packOffsets(overlay(rest, chosen)),
      keepsState: false,
      shuffles: await shuffles.fresh(number),
    }
  }

  async next(partitions: TopicPartition[], current: CurrentEpoch, upgrade: Upgrade): Promise<JobEpoch> {
    const { cluster, wanted } = this.#options
    const { checkpoint: before } = current
    const { target, reset } = upgrade
    const moved = target ? await resolveTarget(cluster, partitions, target) : []
    const now = await this.#positionsOf(partitions, current, upgrade, moved)
    const { keepsState, result } = await this.#upgradeShuffles(current, upgrade, now, moved)
    const [number, time] = [before.number + 1, Date.now()]
    const next: JobEpoch = {
      ...before,
      number,
      time,
      ...wanted.identity,
      start: packOffsets(overlay(await this.#allKnownOffsets(current), now, moved, result.offsets)),
      replaced: { codeVersion: before.codeVersion, store: before.store },
      keepsState,
      shuffles: result.shuffles,
    }
    if (!reset) return next
    const message = [reset.message, ...result.remarks].join(' ')
    return {
      ...next,
      resetIds: reset.id === undefined ? before.resetIds : [...before.resetIds, reset.id],
      previous: packOffsets(now),
      previousShuffles: before.shuffles,
      handedOver: result.unread,
      lastReset: { ...reset, message, checkpoint: number, time: new Date(time).toISOString() },
    }
  }

  /** Throws if a position is not known, unless it is among `moved` and so about to be replaced anyway. */
  async #positionsOf(
    partitions: TopicPartition[],
    current: CurrentEpoch,
    { reset }: Upgrade,
    moved: TopicPartition[],
  ): Promise<PartitionOffset[]> {
    const { reader, sinkCommit } = this.#options
    const stored = await reader.readOffsets(partitions, current)
    if (reset?.reason !== 'Requested') checkSameSink(stored, sinkCommit)
    const replaced = new Set(moved.map(keyOf))
    for (const found of stored) {
      const { resolution } = found
      if (resolution.from === 'unknown' && !replaced.has(keyOf(found))) throw offsetsGone(found, resolution.offset)
    }
    return this.#offsetsOf(stored)
  }

  async #upgradeShuffles(
    current: CurrentEpoch,
    upgrade: Upgrade,
    now: PartitionOffset[],
    moved: PartitionOffset[],
  ): Promise<{ keepsState: boolean; result: UpgradeResult }> {
    const { shuffles, wanted } = this.#options
    const { reset, target } = upgrade
    const rewinds = goesBack(now, moved)
    const requested = reset?.reason === 'Requested'
    // Records that are read again would be counted twice.
    const keepsState = upgrade.keepsState && !(rewinds && wanted.onChange?.state !== 'Keep')
    const state = target?.at === 'PreviousCheckpoint' ? 'Previous' : keepsState ? 'Keep' : 'Reset'
    const result = await shuffles.upgrade({
      before: current.checkpoint,
      state: reset ? state : 'Same',
      rewinds,
      source: overlay(now, moved),
      requested,
      // An explicit `offsets.reset` must work even if the committed offsets are lost. Their backup is used then.
      positionsOf: (partitions) => this.#positionsOf(partitions, current, upgrade, requested ? partitions : []),
    })
    if (requested && anyHasState(result.shuffles)) {
      result.remarks.unshift(`State was ${{ Previous: 'taken back too', Keep: 'kept', Reset: 'dropped' }[state]}.`)
    }
    return { keepsState, result }
  }

  /** These include topics that the job has stopped reading, so that they resume if it reads them again. */
  async #allKnownOffsets({ start, backups, checkpoint }: CurrentEpoch): Promise<PartitionOffset[]> {
    // Asking by name would fail on a topic that the ACLs no longer show.
    const committed = await this.#options.reader.group.read(null)
    return overlay([...start.values()], [...backups.values()]).map((known) => {
      const position = committed.get(keyOf(known))
      return position?.checkpoint === checkpoint.number ? { ...known, offset: position.offset } : known
    })
  }

  #offsetsOf(stored: ResolvedOffset[]): PartitionOffset[] {
    const { cluster } = this.#options
    return stored.flatMap(({ topic, partition, topicId, resolution }) =>
      resolution.from === 'nowhere'
        ? []
        : { topic, partition, offset: resolution.offset, topicId: topicId ?? cluster.topic(topic)?.id ?? '' },
    )
  }
}

function goesBack(now: PartitionOffset[], moved: PartitionOffset[]): boolean {
  const offsets = new Map(now.map((each) => [keyOf(each), each.offset]))
  return moved.some((each) => each.offset < (offsets.get(keyOf(each)) ?? 0))
}

/** For each partition, its offset in the last list that has one. */
const overlay = (...lists: PartitionOffset[][]): PartitionOffset[] => [
  ...new Map(lists.flat().map((each) => [keyOf(each), each])).values(),
]
