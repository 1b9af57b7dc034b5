import type { JobSpec } from '../../api/spec.ts'
import { keyOf, type TopicPartition } from '../record/partitions.ts'
import type { CurrentEpoch } from './checkpoint-log.ts'
import { anyHasState } from './checkpoint-format.ts'
import type { GroupPosition, KafkaStore } from './kafka-store.ts'
import { resolvePosition, type Resolution } from './resolve.ts'
import type { OffsetStore } from '../contracts/offset-store.ts'

/**
 * When the named store gets a partition's offset: after the group has taken it, in one step with the results that the
 * sink writes there, or never.
 */
export type Timing = 'after' | 'with-results' | 'never'

/** `stage` is 0 for the source, and from 1 for the job's shuffles. Users' stores need not show those. */
export function timingOf({ delivery, sink }: JobSpec, stage: number, feedsSink: boolean): Timing {
  if (feedsSink && delivery === 'ExactlyOnce' && sink.redis) return 'with-results'
  return stage === 0 ? 'after' : 'never'
}

export interface Stores {
  group: KafkaStore
  /** The store that the spec names, if that is not Kafka. */
  named: OffsetStore | undefined
  /** `after` if it is left out. */
  timingOf?(partition: TopicPartition): Timing
}

export interface Finding extends TopicPartition {
  resolution: Resolution
  /** The life of the topic that the position belongs to, if the job has seen the partition before. */
  topicId: string | undefined
  /** How many records were unread when the position was last copied. */
  unread: number
  group: GroupPosition | undefined
  /** The highest checkpoint that any store has a position of. */
  checkpoint: number
}

/** Tells stores apart. When it changes, the position is carried over from the group. */
export function storeNameOf({ redis, files, zookeeper }: JobSpec['offsets']): string {
  if (redis) return `redis ${redis.url} ${redis.key}`
  if (zookeeper) return `zookeeper ${zookeeper.servers.toSorted().join()} ${zookeeper.path}`
  return files ? `files ${files.path}` : 'kafka'
}

/** Reads what every store says of these partitions, and weighs it against the checkpoint. */
export async function survey(
  partitions: TopicPartition[],
  standing: CurrentEpoch | undefined,
  stores: Stores,
  spec: JobSpec,
): Promise<Finding[]> {
  if (partitions.length === 0) return []
  const usesNamed = !standing || standing.checkpoint.store === storeNameOf(spec.offsets)
  const [inGroup, inNamed] = await Promise.all([
    stores.group.read(partitions),
    usesNamed ? stores.named?.read(partitions.filter((each) => stores.timingOf?.(each) !== 'never')) : undefined,
  ])
  // A job with state commits in transactions whatever its delivery. The checkpoint tells of the code that wrote the offsets.
  const transactional = spec.delivery === 'ExactlyOnce' || anyHasState(standing?.checkpoint.shuffles)
  return partitions.map(({ topic, partition }) => {
    const key = keyOf({ topic, partition })
    const [start, copy, named, group] = [
      standing?.start.get(key),
      standing?.backups.get(key),
      inNamed?.get(key),
      inGroup.get(key),
    ]
    const evidence = { start, copy, named, group, checkpoint: standing?.checkpoint.number ?? 0 }
    // On a first start, no transaction of this job has ever ranked the group's offsets first.
    const resolution = resolvePosition({
      ...evidence,
      withResults: usesNamed && stores.timingOf?.({ topic, partition }) === 'with-results',
      exactlyOnce: transactional && (!!standing || group?.checkpoint !== undefined),
    })
    const unread = copy ? Math.max(copy.end - copy.offset, 0) : 0
    const checkpoint = Math.max(...[named, group].map((position) => position?.checkpoint ?? 0))
    return { topic, partition, resolution, topicId: (copy ?? start)?.topicId, unread, group, checkpoint }
  })
}
