import type { Loss } from '../../api/executor.ts'
import type { JobSpec } from '../../api/spec.ts'
import type { Cluster } from '../kafka/cluster.ts'
import { EARLIEST, LATEST, listOffsets } from '../kafka/list-offsets.ts'
import { keyOf, nameOf, type Position } from '../record/partitions.ts'
import type { Counters } from '../support/counters.ts'
import type { Log } from '../support/log.ts'
import type { Problems } from '../support/problems.ts'
import type { Task } from '../task/task.ts'

const HALT_ADVICE =
  'The partition has stopped. To go on, set retention.onDataLoss to Skip, or choose a place with offsets.reset.'

export interface DataLossOptions {
  onDataLoss: JobSpec['retention']['onDataLoss']
  cluster: Cluster
  problems: Problems
  counters: Counters
  log: Log
}

/** Decides what a task does when its position is no longer in the log. It never skips records in silence. */
export class DataLossPolicy {
  readonly #options: DataLossOptions
  readonly #losses = new Map<string, Loss>()

  constructor(options: DataLossOptions) {
    this.#options = options
  }

  get losses(): Loss[] {
    return [...this.#losses.values()]
  }

  /** The task has been opened at the start of the new topic. */
  recreated(task: Task, unread: number): void {
    const what = `The job's position in ${nameOf(task)} is void: the topic was deleted and made again, with at least ${unread} records unread.`
    this.#apply(task, what, unread, task.offset)
  }

  /** The records that are now at the lost offsets are new ones, and have not been read. */
  truncated(task: Task, to: Position): void {
    const { counters, log } = this.#options
    const offset = Math.min(to.offset, task.offset)
    counters.truncations++
    log.warn(
      `The log of ${nameOf(task)} was truncated: the brokers lost offsets ${offset} to ${task.offset - 1}, which the job had read. It goes on from ${offset}.`,
    )
    task.cursor.seek({ offset, epoch: -1 })
  }

  async outOfRange(task: Task, signal: AbortSignal): Promise<void> {
    const { cluster, problems } = this.#options
    const { offset, epoch } = task.cursor
    const at = async (time: number): Promise<number> =>
      (await problems.retry(signal, () => listOffsets(cluster, [task], time))).get(keyOf(task)) ?? 0
    const [start, end] = [await at(EARLIEST), await at(LATEST)]
    // A broker gives the same answer for a leader epoch that it does not know.
    if (offset >= start && (offset <= end || epoch >= 0)) {
      task.cursor.seek({ offset, epoch: -1 })
      return
    }
    const what =
      offset < start
        ? `${start - offset} records of ${nameOf(task)} were deleted before they were read: the job is at offset ${offset}, and the log starts at ${start}.`
        : `The job is at offset ${offset} of ${nameOf(task)}, but the log ends at ${end}: the brokers lack ${offset - end} records.`
    this.#apply(task, what, offset < start ? start - offset : offset - end, start)
  }

  #apply(task: Task, what: string, count: number, oldest: number): void {
    const { onDataLoss, counters, log } = this.#options
    if (onDataLoss === 'Halt') return task.halt({ reason: 'DataLost', message: `${what} ${HALT_ADVICE}` })
    const message = `${what} The job goes on from the oldest record, at offset ${oldest}.`
    counters.lostRecords += count
    this.#losses.set(keyOf(task), { topic: task.topic, partition: task.partition, count, message })
    log.error({ reason: 'DataLost', count }, message)
    task.cursor.seek({ offset: oldest, epoch: -1 })
  }
}
