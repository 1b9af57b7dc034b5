import type { Loss } from '../../api/executor.ts'
import type { JobSpec } from '../../api/spec.ts'
import { keyOf } from '../record/partitions.ts'
import type { Log } from '../support/log.ts'
import type { Counters } from '../support/counters.ts'
import type { ErrorPolicy } from '../task/error-policy.ts'
import type { OwnedPartition } from '../task/task.ts'

const HALT_ADVICE =
  'The partition has stopped. To go on, set retention.onDataLoss to Skip, or choose a place with offsets.reset.'

/** Decides what a partition does when its position is no longer in the log. It never jumps in silence. */
export class DataLossPolicy {
  readonly #onDataLoss: JobSpec['retention']['onDataLoss']
  readonly #errors: ErrorPolicy
  readonly #counters: Counters
  readonly #log: Log
  readonly #losses = new Map<string, Loss>()

  constructor(onDataLoss: JobSpec['retention']['onDataLoss'], errors: ErrorPolicy, counters: Counters, log: Log) {
    this.#onDataLoss = onDataLoss
    this.#errors = errors
    this.#counters = counters
    this.#log = log
  }

  get losses(): Loss[] {
    return [...this.#losses.values()]
  }

  /** True if the partition goes on from `oldest`. Otherwise it has been halted. */
  apply(owned: OwnedPartition, what: string, count: number, oldest: number): boolean {
    if (this.#onDataLoss === 'Halt') {
      this.#errors.halt(owned, { reason: 'DataLost', message: `${what} ${HALT_ADVICE}` })
      return false
    }
    const message = `${what} The job goes on from the oldest record, at offset ${oldest}.`
    this.#counters.lostRecords += count
    this.#losses.set(keyOf(owned), { topic: owned.topic, partition: owned.partition, count, message })
    this.#log.error({ reason: 'DataLost', count }, message)
    owned.seek({ offset: oldest, epoch: -1 })
    return true
  }
}
