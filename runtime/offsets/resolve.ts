import type { StoredPosition } from '../contracts/offset-store.ts'
import type { OffsetBackup, PartitionOffset } from './checkpoint-format.ts'

/** All that is stored about one partition. */
export interface StoredOffsets {
  /** The number of the present job epoch. */
  checkpoint: number
  /** Where that epoch began. */
  start?: PartitionOffset
  backup?: OffsetBackup
  /** From the store that `spec.offsets` names, if that is not Kafka. */
  external?: StoredPosition
  group?: StoredPosition
  exactlyOnce: boolean
  /** Whether the external store is the commit point, because the sink writes there. The group is then only a mirror. */
  commitsAtSink?: boolean
}

export type Resolution =
  /** The job has never seen this partition. */
  | { from: 'nowhere' }
  | { from: 'store' | 'group' | 'start' | 'backup'; offset: number }
  /** The offsets are gone, and records beyond the backup may have been committed. */
  | { from: 'unknown'; offset: number }

/** Where a partition resumes. */
export function resolvePosition(stored: StoredOffsets): Resolution {
  const { checkpoint, start, backup, external, exactlyOnce, commitsAtSink } = stored
  // A mirror can be a batch behind. Until there is a backup, no batch has been processed.
  const group = commitsAtSink && backup ? undefined : stored.group
  const counts = (position?: StoredPosition): position is StoredPosition => {
    if (!position) return false
    if (!start) return true
    // An offset that Weir did not write is someone's deliberate move, once a task has run in this epoch.
    // Before that, it is a leftover which the epoch's start has already taken into account.
    return position.checkpoint === undefined ? backup !== undefined : position.checkpoint >= checkpoint
  }
  // A transaction holds only the group's offsets. The external store is written after it, and can be a batch behind.
  const externalIsSafe = !exactlyOnce || commitsAtSink || (!backup && !counts(group))
  if (externalIsSafe && counts(external)) return { from: 'store', offset: external.offset }
  if (counts(group)) return { from: 'group', offset: group.offset }
  if (backup) return { from: exactlyOnce && !backup.drained ? 'unknown' : 'backup', offset: backup.offset }
  return start ? { from: 'start', offset: start.offset } : { from: 'nowhere' }
}
