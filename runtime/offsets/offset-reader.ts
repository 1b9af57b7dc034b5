import type { CommitMetadata } from '../../api/commit-metadata.ts'
import type { OffsetStore } from '../contracts/offset-store.ts'
import type { GroupPosition } from '../contracts/offsets.ts'
import { keyOf, nameOf, type TopicPartition } from '../record/partitions.ts'
import { ReportedError } from '../support/errors.ts'
import { anyHasState } from './checkpoint-format.ts'
import type { CurrentEpoch } from './checkpoint-log.ts'
import type { KafkaStore } from './kafka-store.ts'
import { resolvePosition, type Resolution, type StoredOffsets } from './resolve.ts'

export interface OffsetReaderOptions {
  group: KafkaStore
  /** The store that `spec.offsets` names, if that is not Kafka. */
  external: OffsetStore | undefined
  /** Tells stores apart. When it changes, the position is carried over from the group. */
  storeName: string
  exactlyOnce: boolean
  /** Whether the sink writes its output and the offsets to the external store in one step. */
  sinkStoresOffsets: boolean
  /** Names the topic of each shuffle, counted from 1. */
  shuffleTopic: (number: number) => string
}

/** What matters here of a job's shuffles: how many it has, and which have a changelog. */
export type ShuffleLayout = { state?: unknown }[]

export interface ResolvedOffset extends TopicPartition {
  resolution: Resolution
  /** Whether the sink is its commit point. */
  commitsAtSink: boolean
  /** The id of the topic that the position belongs to, if the job has seen the partition before. */
  topicId: string | undefined
  /** How many records were unread at the last backup. */
  unread: number
  group: GroupPosition | undefined
  /** The metadata of the group's commit, if that was made in the present epoch. */
  lastCommit: CommitMetadata
  /** The highest epoch that any store has a position of. */
  checkpoint: number
}

/** Reads every store, and says where partitions resume. Executors, resets and `weir offsets` all go by it. */
export class OffsetReader {
  readonly group: KafkaStore
  readonly external: OffsetStore | undefined
  readonly #options: OffsetReaderOptions

  constructor(options: OffsetReaderOptions) {
    this.#options = options
    this.group = options.group
    this.external = options.external
  }

  /** What the external store is to a topic. Users' monitors need not see the shuffles, so those are not mirrored. */
  roleOfExternal(topic: string, shuffles: ShuffleLayout): 'commit point' | 'mirror' | 'none' {
    const { sinkStoresOffsets, shuffleTopic } = this.#options
    const number = shuffles.findIndex((_, index) => shuffleTopic(index + 1) === topic) + 1
    if (sinkStoresOffsets && number === shuffles.length && !shuffles.at(-1)?.state) return 'commit point'
    return number === 0 ? 'mirror' : 'none'
  }

  /** `shuffles` are by default those of the code that wrote the offsets. Does not retry; the caller does. */
  async readOffsets(
    partitions: TopicPartition[],
    epoch: CurrentEpoch | undefined,
    shuffles: ShuffleLayout = epoch?.checkpoint.shuffles ?? [],
  ): Promise<ResolvedOffset[]> {
    if (partitions.length === 0) return []
    const external = !epoch || epoch.checkpoint.store === this.#options.storeName ? this.external : undefined
    const roleOf = ({ topic }: TopicPartition) => (external ? this.roleOfExternal(topic, shuffles) : 'none')
    const [inGroup, inExternal] = await Promise.all([
      this.group.read(partitions),
      external?.read(partitions.filter((each) => roleOf(each) !== 'none')),
    ])
    const number = epoch?.checkpoint.number ?? 0
    // A job with state commits in transactions, whatever its delivery.
    const transactional = this.#options.exactlyOnce || anyHasState(epoch?.checkpoint.shuffles)
    return partitions.map(({ topic, partition }) => {
      const key = keyOf({ topic, partition })
      const [start, backup] = [epoch?.start.get(key), epoch?.backups.get(key)]
      const [group, stored] = [inGroup.get(key), inExternal?.get(key)]
      const lastCommit = (group?.checkpoint === number ? group.metadata : undefined) ?? {}
      // After a change of sink or delivery, the last commit was still made in Kafka.
      const commitsAtSink = roleOf({ topic, partition }) === 'commit point' && !lastCommit.mirrored
      // ExactlyOnce prefers the group's offsets, because transactions write them. On a first start there has been no
      // transaction, so prefer the external store.
      const exactlyOnce = transactional && (!!epoch || group?.checkpoint !== undefined)
      const all = { start, backup, group, external: stored, checkpoint: number, commitsAtSink, exactlyOnce }
      return { topic, partition, resolution: resolvePosition(all), commitsAtSink, group, lastCommit, ...origin(all) }
    })
  }
}

function origin({ start, backup, group, external }: StoredOffsets) {
  return {
    topicId: (backup ?? start)?.topicId,
    unread: backup ? Math.max(backup.end - backup.offset, 0) : 0,
    checkpoint: Math.max(external?.checkpoint ?? 0, group?.checkpoint ?? 0),
  }
}

export const offsetsGone = (found: ResolvedOffset, offset: number): ReportedError =>
  new ReportedError(
    'DataLost',
    found.commitsAtSink
      ? `Redis has lost the offset of ${nameOf(found)}, and so perhaps its results. Restore Redis, or choose a place with offsets.reset: Earliest writes the results anew.`
      : `The offsets of ${nameOf(found)} are gone, and its last owner did not drain. It had reached offset ${offset} or later, so going on could repeat records, which ExactlyOnce and state forbid. Choose a place with offsets.reset.`,
  )

/** Throws if a partition's last batch was left unfinished at a sink that the job no longer has. */
export function checkSameSink(offsets: ResolvedOffset[], sink: { kind: string; id: string } | undefined): void {
  const unfinished = offsets.find(({ lastCommit: { pendingAt, owner, parts } }) => {
    // The first release wrote no `pendingAt`. Its handle shows only that the sink was one of files.
    const hasOldHandle = !!owner && !!(parts?.files as { staged?: unknown } | undefined)?.staged
    return pendingAt ? pendingAt !== sink?.id : hasOldHandle && sink?.kind !== 'staged'
  })
  if (!unfinished) return
  throw new ReportedError(
    'ResetRefused',
    `The sink, the delivery or the offset store has changed, and nothing has moved: the last owner of ${nameOf(unfinished)} did not drain, so its last batch could be lost or repeated. Put them back as they were, let the job start, drain it with suspend, and then change them again. If the old sink is gone, choose a place with offsets.reset.`,
  )
}
