import type { StoredPosition } from '../contracts/offset-store.ts'
import type { BackupPosition, GroupPosition, Offsets, ResumePosition } from '../contracts/offsets.ts'
import type { Sink } from '../contracts/sink.ts'
import type { Cluster } from '../kafka/cluster.ts'
import { EARLIEST, listOffsets } from '../kafka/list-offsets.ts'
import { keyOf, nameOf, type TopicPartition } from '../record/partitions.ts'
import { ReportedError } from '../support/errors.ts'
import type { Log } from '../support/log.ts'
import type { Problems } from '../support/problems.ts'
import type { JobEpoch } from './checkpoint-format.ts'
import type { CheckpointLog, CurrentEpoch } from './checkpoint-log.ts'
import type { GroupCommitter } from './group-committer.ts'
import { checkSameSink, offsetsGone, type OffsetReader, type ResolvedOffset } from './offset-reader.ts'

export interface OffsetManagerOptions {
  cluster: Cluster
  reader: OffsetReader
  committer: GroupCommitter
  checkpoints: CheckpointLog
  /** Gives the job epoch once it fits this executor's spec, and throws until then. */
  currentEpoch: () => Promise<CurrentEpoch>
  sinkCommit: Sink['commit']
  problems: Problems
  log: Log
}

/** Reads and writes a job's positions in all stores: the group, the external store, and the checkpoint topic. */
export class OffsetManager implements Offsets {
  /** Known before any task is opened. */
  epoch: JobEpoch | undefined
  readonly #options: OffsetManagerOptions

  constructor(options: OffsetManagerOptions) {
    this.#options = options
  }

  get checkpoint(): number {
    return this.epoch?.number ?? 0
  }

  async takeOver(gained: TopicPartition[]): Promise<ResumePosition[]> {
    const { cluster, reader, currentEpoch, sinkCommit } = this.#options
    const current = await currentEpoch()
    if (current.checkpoint.number > this.checkpoint) this.epoch = current.checkpoint
    if (gained.length === 0) return []
    await this.#claim(gained)
    const [offsets] = await Promise.all([
      reader.readOffsets(gained, current),
      cluster.describe([...new Set(gained.map(({ topic }) => topic))]),
    ])
    checkSameSink(offsets, sinkCommit)
    const fresh = offsets.filter((found) => found.resolution.from === 'nowhere' || this.#isRecreated(found))
    const beginnings = await listOffsets(cluster, fresh, EARLIEST)
    return offsets.map((found) => this.#resumePosition(found, beginnings.get(keyOf(found)) ?? 0))
  }

  commit(changed: GroupPosition[], unchanged: GroupPosition[], signal: AbortSignal): Promise<void> {
    return this.#options.committer.commit(changed.map(this.#forGroup), unchanged.map(this.#forGroup), signal)
  }

  async mirror(changed: GroupPosition[], unchanged: GroupPosition[], signal: AbortSignal): Promise<void> {
    const { reader, committer, problems } = this.#options
    const { external } = reader
    if (!external) return
    const committedAtSink = changed.filter((position) => this.#roleOf(position) === 'commit point')
    await committer.commitAlone(committedAtSink.map(this.#forGroup), signal)

    const toMirror = (positions: GroupPosition[]): Required<StoredPosition>[] =>
      positions
        .filter((position) => this.#roleOf(position) === 'mirror')
        .map(({ topic, partition, offset }) => ({ topic, partition, offset, checkpoint: this.checkpoint }))
    let [positions, claimed] = [toMirror(changed), true]
    if (positions.length === 0) return
    await problems.retry(signal, async () => {
      // The store may have lost its data, or a former owner may have overwritten the claim. A true owner gets it back.
      if (!claimed) await this.#claim(positions)
      claimed = true
      if (await external.write(positions)) return
      ;[positions, claimed] = [toMirror([...changed, ...unchanged]), false]
      const message = 'The offset store does not take this executor for the owner of its partitions.'
      throw new ReportedError('StoreUnreachable', message, { transient: true })
    })
  }

  backUp(positions: BackupPosition[]): Promise<void> {
    const { checkpoint } = this
    return this.#options.checkpoints.backUp(positions.map((each) => ({ kind: 'position', checkpoint, ...each })))
  }

  #roleOf({ topic }: TopicPartition): ReturnType<OffsetReader['roleOfExternal']> {
    return this.#options.reader.roleOfExternal(topic, this.epoch?.shuffles ?? [])
  }

  readonly #forGroup = (position: GroupPosition): GroupPosition => {
    const mirrored = (this.#options.reader.external && this.#roleOf(position) !== 'commit point') || undefined
    return { ...position, checkpoint: this.checkpoint, metadata: { ...position.metadata, mirrored } }
  }

  /** In this order: still being a member after the claim means that any successor's claim comes after ours. */
  async #claim(partitions: TopicPartition[]): Promise<void> {
    const { reader, committer } = this.#options
    if (!reader.external) return
    await reader.external.claim(partitions.filter((partition) => this.#roleOf(partition) !== 'none'))
    await committer.confirmMembership()
  }

  #isRecreated({ topic, topicId }: ResolvedOffset): boolean {
    return topicId !== undefined && topicId !== this.#options.cluster.topic(topic)?.id
  }

  #resumePosition(found: ResolvedOffset, beginning: number): ResumePosition {
    const { topic, partition, resolution, group, unread } = found
    const topicId = this.#options.cluster.topic(topic)?.id ?? ''
    const fresh = { topic, partition, topicId, offset: beginning, epoch: -1, metadata: {} }
    if (this.#isRecreated(found)) return { ...fresh, recreated: { unread } }
    if (resolution.from === 'nowhere') return fresh
    const { offset } = resolution
    if (resolution.from === 'unknown') return { ...fresh, offset, blocked: offsetsGone(found, offset) }
    if (resolution.from === 'backup') this.#warnOfBackup(found, offset)
    // The leader epoch and the metadata that the group has hold only for the group's own offset.
    if (resolution.from === 'start' || group?.offset !== offset) return { ...fresh, offset }
    return { ...fresh, offset, epoch: group.epoch ?? -1, metadata: group.metadata ?? {} }
  }

  #warnOfBackup(found: ResolvedOffset, offset: number): void {
    const results = found.commitsAtSink ? ' Earlier results in Redis may be gone too.' : ''
    this.#options.log.warn(
      `The offsets of ${nameOf(found)} are gone. It resumes at offset ${offset}, from the copy in the checkpoint.${results}`,
    )
  }
}
