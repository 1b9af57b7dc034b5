import type { CommitMetadata } from '../../api/commit-metadata.ts'
import type { Subscription } from '../executor/subscription.ts'
import { EARLIEST, listOffsets } from '../kafka/list-offsets.ts'
import { keyOf, nameOf, type Position, type TopicPartition } from '../record/partitions.ts'
import { ReportedError } from '../support/errors.ts'
import type { Problems } from '../support/problems.ts'
import type { OffsetBackup } from './checkpoint-format.ts'
import { CheckpointKeeper, type KeeperParts } from '../upgrade/upgrade-coordinator.ts'
import { offsetsGone } from '../upgrade/next-epoch.ts'
import type { GroupPosition } from './kafka-store.ts'
import type { StoredPosition } from '../contracts/offset-store.ts'
import { survey, timingOf, type Finding, type Timing } from './read-offsets.ts'

/** Where a partition goes on. */
export interface Start extends TopicPartition, Position {
  topicId: string
  note: CommitMetadata
  /** Set if it cannot go on at all. Nothing may then be stored for it, or the evidence would be gone. */
  blocked?: ReportedError
  /** Set if the topic is not the one that the position belongs to: how many records were unread, at least. */
  recreated?: { unread: number }
}

export type Copy = Omit<OffsetBackup, 'kind' | 'checkpoint'>

export interface LedgerParts extends KeeperParts {
  subscription: KeeperParts['subscription'] & Pick<Subscription, 'stageOf' | 'stages'>
}

/** A job's positions, wherever they are kept: in the group, in the named store, and as copies in the checkpoint. */
export class Ledger {
  readonly keeper: CheckpointKeeper
  readonly #parts: LedgerParts
  readonly #problems: Problems
  readonly #lastStage: number

  constructor(parts: LedgerParts, problems: Problems) {
    this.#parts = { ...parts, stores: { ...parts.stores, timingOf: (partition) => this.timingOf(partition) } }
    this.keeper = new CheckpointKeeper(this.#parts)
    this.#problems = problems
    this.#lastStage = parts.subscription.stages.length - 1
  }

  timingOf({ topic }: TopicPartition): Timing {
    const { spec, subscription } = this.#parts
    const stage = subscription.stageOf(topic)
    return timingOf(spec, stage, stage === this.#lastStage)
  }

  /** One try at taking these partitions over. */
  async find(gained: TopicPartition[], isLeader: boolean): Promise<Start[]> {
    const { cluster, stores, spec } = this.#parts
    const standing = await this.keeper.settle(isLeader)
    if (gained.length === 0) return []
    await this.#claim(gained)
    const [findings] = await Promise.all([
      survey(gained, standing, stores, spec),
      cluster.describe([...new Set(gained.map(({ topic }) => topic))]),
    ])
    const fresh = findings.filter((finding) => finding.resolution.from === 'nowhere' || this.#isRecreated(finding))
    const beginnings = await listOffsets(cluster, fresh, EARLIEST)
    return findings.map((finding) => this.#startOf(finding, beginnings.get(keyOf(finding)) ?? 0))
  }

  /** Writes to the named store what the group has just accepted. `unchanged` are the executor's other positions. */
  async store(positions: GroupPosition[], unchanged: GroupPosition[], signal: AbortSignal): Promise<void> {
    const { named } = this.#parts.stores
    if (!named) return
    const plain = (list: GroupPosition[]): Required<StoredPosition>[] =>
      list
        .filter((position) => this.timingOf(position) === 'after')
        .map(({ topic, partition, offset, checkpoint = 0 }) => ({ topic, partition, offset, checkpoint }))
    let entries = plain(positions)
    if (entries.length === 0) return
    let claimed = true
    await this.#problems.retry(signal, async () => {
      // The store may have lost its data, or a former owner may have disturbed the claim. A true owner gets it back.
      if (!claimed) await this.#claim(entries)
      claimed = true
      if (await named.write(entries)) return
      entries = plain([...positions, ...unchanged])
      claimed = false
      throw new ReportedError(
        'StoreUnreachable',
        'The offset store does not take this executor for the owner of its partitions.',
        { transient: true },
      )
    })
  }

  /** One try. */
  copy(copies: Copy[]): Promise<void> {
    const checkpoint = this.keeper.number
    return this.#parts.checkpoints.copy(copies.map((copy) => ({ kind: 'position', checkpoint, ...copy })))
  }

  /** In this order: still being a member after the claim means that any successor's claim comes after ours. */
  async #claim(partitions: TopicPartition[]): Promise<void> {
    const { named } = this.#parts.stores
    if (!named) return
    await named.claim(partitions.filter((partition) => this.timingOf(partition) !== 'never'))
    await this.#parts.confirm()
  }

  #isRecreated({ topic, topicId }: Finding): boolean {
    return topicId !== undefined && topicId !== this.#parts.cluster.topic(topic)?.id
  }

  #doubt(finding: Finding, offset: number): ReportedError {
    if (this.timingOf(finding) !== 'with-results') return offsetsGone(finding, offset)
    const message = `Redis has lost the offset of ${nameOf(finding)}, and so perhaps its results. Restore Redis, or choose a place with offsets.reset: Earliest writes the results anew.`
    return new ReportedError('DataLost', message)
  }

  #warnOfCopy(finding: Finding, offset: number): void {
    const results = this.timingOf(finding) === 'with-results' ? ' Earlier results in Redis may be gone too.' : ''
    this.#parts.log.warn(
      `The offsets of ${nameOf(finding)} are gone. It resumes at offset ${offset}, from the copy in the checkpoint.${results}`,
    )
  }

  #startOf(finding: Finding, beginning: number): Start {
    const { topic, partition, resolution, group, unread } = finding
    const start = {
      topic,
      partition,
      topicId: this.#parts.cluster.topic(topic)?.id ?? '',
      offset: beginning,
      epoch: -1,
      note: {},
    }
    if (this.#isRecreated(finding)) return { ...start, recreated: { unread } }
    if (resolution.from === 'nowhere') return start
    const { offset } = resolution
    if (resolution.from === 'doubt') return { ...start, offset, blocked: this.#doubt(finding, offset) }
    if (resolution.from === 'copy') this.#warnOfCopy(finding, offset)
    // What the group knows beside the offset holds only for that offset.
    const known =
      resolution.from !== 'start' && group?.offset === offset
        ? { epoch: group.epoch ?? -1, note: group.metadata ?? {} }
        : {}
    return { ...start, offset, ...known }
  }
}
