// A sink that is its own commit point can go back to a snapshot, and its offsets with it. The shuffle in front of it
// must then still have the records, so they are kept for a day or two after they were read.
import type { CommitMetadata } from '../../api/commit-metadata.ts'
import type { Task } from '../task/task.ts'

const KEEP_FOR = 24 * 3_600_000

/** What the task's next commit is to say about that, if its stage is such a one. */
export function purgeMarkOf({ stage, offset, committed, resume }: Task): CommitMetadata['purge'] {
  if (stage.commitPoint !== 'sink' || stage.input.kind !== 'shuffle') return undefined
  const mark = (committed.metadata ?? resume.metadata).purge
  const now = Date.now()
  return mark && now - mark.time < KEEP_FOR ? mark : { until: mark?.next ?? 0, next: offset, time: now }
}

/** The offset before which a task's shuffle records may be deleted. */
export const purgeableUntil = ({ stage, committed }: Task): number =>
  stage.commitPoint === 'sink' ? (committed.metadata?.purge?.until ?? 0) : committed.offset
