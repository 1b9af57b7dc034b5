import type { PartitionOffset, OffsetBackup } from './checkpoint-format.ts'
import type { StoredPosition } from '../contracts/offset-store.ts'

/** All that is on record about one partition. */
export interface StoredOffsets {
  /** The number of the checkpoint in force. */
  checkpoint: number
  start?: PartitionOffset
  backup?: OffsetBackup
  /** From Redis, files or ZooKeeper. */
  external?: StoredPosition
  group?: StoredPosition
  exactlyOnce: boolean
  /** Whether the named store gets the offset in one step with the results. The group is then only a mirror. */
  withResults?: boolean
}

export type Resolution =
  /** The job has never seen this partition. */
  | { from: 'nowhere' }
  | { from: 'store' | 'group' | 'start' | 'copy'; offset: number }
  /** The offsets are gone, and records beyond the copy may have been committed. */
  | { from: 'doubt'; offset: number }

/** Where a partition goes on. */
export function resolvePosition(stored: StoredOffsets): Resolution {
  const { checkpoint, start, backup, external, exactlyOnce, withResults } = stored
  // A mirror can be a batch behind. Until there is a copy, no batch has been processed.
  const group = withResults && backup ? undefined : stored.group
  const counts = (position?: StoredPosition): position is StoredPosition => {
    if (!position) return false
    if (!start) return true
    // An offset from outside is someone's deliberate move, once an owner has stored its own under this checkpoint.
    // Before that, it is a leftover which the checkpoint has already taken into account.
    return position.checkpoint === undefined ? backup !== undefined : position.checkpoint >= checkpoint
  }
  // A transaction holds only the group's offsets. The named store is written after it, and can be a batch behind.
  const namedIsSafe = !exactlyOnce || withResults || (!backup && !counts(group))
  if (namedIsSafe && counts(external)) return { from: 'store', offset: external.offset }
  if (counts(group)) return { from: 'group', offset: group.offset }
  if (backup) return { from: exactlyOnce && !backup.drained ? 'doubt' : 'copy', offset: backup.offset }
  return start ? { from: 'start', offset: start.offset } : { from: 'nowhere' }
}
