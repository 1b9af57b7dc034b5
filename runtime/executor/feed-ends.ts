import { unreadable } from '../task/runner.ts'
import type { Job } from '../../api/job.ts'
import type { Cluster } from '../kafka/cluster.ts'
import type { ReadEnd } from '../kafka/fetch/fetch-buffer.ts'
import { EARLIEST, LATEST, listOffsets } from '../kafka/list-offsets.ts'
import { keyOf, nameOf } from '../record/partitions.ts'
import type { Log } from '../support/log.ts'
import type { Problems } from '../support/problems.ts'
import type { Counters } from '../support/counters.ts'
import type { DataLossPolicy } from './data-loss.ts'
import type { ErrorPolicy } from '../task/error-policy.ts'
import type { OwnedPartition } from '../task/task.ts'
import type { Ownership } from './task-manager.ts'

export interface FeedEndParts {
  job: Job
  cluster: Cluster
  policy: ErrorPolicy
  dataLoss: DataLossPolicy
  ownership: Ownership
  problems: Problems
  counters: Counters
  log: Log
}

/** Deals with a partition whose log is not as the executor left it. It never jumps over records. */
export async function handleFeedEnd(
  owned: OwnedPartition,
  end: ReadEnd,
  parts: FeedEndParts,
  signal: AbortSignal,
): Promise<void> {
  const { policy, log, counters } = parts
  switch (end.kind) {
    case 'unreadable': {
      // A file source has named the file and the line, which say more than its partition and offset.
      policy.halt(owned, parts.job.spec.source.files ? end.fault : unreadable(owned, end.fault))
      return
    }
    case 'truncated': {
      // The records now at those offsets are new ones, and have not been read.
      const offset = Math.min(end.to.offset, owned.offset)
      counters.truncations++
      log.warn(
        `The log of ${nameOf(owned)} was truncated: the brokers lost offsets ${offset} to ${owned.offset - 1}, which the job had read. It goes on from ${offset}.`,
      )
      owned.seek({ offset, epoch: -1 })
      return
    }
    case 'recreated': {
      parts.ownership.retake(owned)
      return
    }
    case 'out-of-range':
      return outOfRange(owned, parts, signal)
  }
}

async function outOfRange(
  owned: OwnedPartition,
  { cluster, dataLoss, problems }: FeedEndParts,
  signal: AbortSignal,
): Promise<void> {
  const { offset } = owned
  const at = async (time: number): Promise<number> =>
    (await problems.retry(signal, () => listOffsets(cluster, [owned], time))).get(keyOf(owned)) ?? 0
  const [start, end] = [await at(EARLIEST), await at(LATEST)]
  // A broker gives the same answer for a leader epoch that it does not know.
  if (offset >= start && (offset <= end || owned.epoch >= 0)) {
    owned.seek({ offset, epoch: -1 })
    return
  }
  const what =
    offset < start
      ? `${start - offset} records of ${nameOf(owned)} were deleted before they were read: the job is at offset ${offset}, and the log starts at ${start}.`
      : `The job is at offset ${offset} of ${nameOf(owned)}, but the log ends at ${end}: the brokers lack ${offset - end} records.`
  dataLoss.apply(owned, what, offset < start ? start - offset : offset - end, start)
}
