import type { RateSpec } from '../../api/rate.ts'
import type { BatchReport, BatchSpan, LimitedTask, RateLimiter } from '../contracts/rate-limiter.ts'
import { keyOf } from '../record/partitions.ts'
import { estimate, isTelling, type Estimate } from './estimator.ts'
import { plan, whole, type Allowance } from './plan.ts'
import { PartitionQuota } from './quota.ts'

/** Holds one executor to its share of `spec.rate`. */
export class Throttle implements RateLimiter {
  readonly #spec: RateSpec
  readonly #interval: number
  readonly #clock: () => number
  /** By key, so that a partition which is taken up again after a fault does not start afresh. */
  #quotas = new Map<string, PartitionQuota>()
  #partitions = new Map<LimitedTask, PartitionQuota>()
  readonly #waiting = new Map<LimitedTask, PartitionQuota>()
  #span: BatchSpan = { startsAt: -Infinity, endsAt: -Infinity }
  #reassignedAt = -Infinity
  #share = 0
  #batches = -1
  /** The fractions of a record that the caps left over in the batch before, and that they leave in this one. */
  #carried = { perPartition: 0, total: 0 }
  #leftOver = this.#carried
  #estimate: Estimate | undefined
  #lateStart = 0

  constructor(spec: RateSpec, interval: number, clock = (): number => performance.now()) {
    this.#spec = spec
    this.#interval = interval
    this.#clock = clock
  }

  get limit(): number | undefined {
    const { size } = this.#partitions
    if (size === 0) return undefined
    const { maxPerPartition = Infinity, maxTotal = Infinity } = this.#spec
    const limit = Math.min(this.#estimatedRate, maxPerPartition * size, maxTotal * this.#share)
    return limit === Infinity ? undefined : limit
  }

  get capped(): boolean {
    return this.#refused.some(({ isCapped }) => isCapped)
  }

  get wakeAt(): number {
    return this.#refused.reduce((first, { nextAt }) => Math.min(first, nextAt), Infinity)
  }

  startBatch({ startsAt, endsAt }: BatchSpan, partitions: LimitedTask[], total: number): void {
    this.#span = { startsAt, endsAt }
    this.#batches++
    this.#carried = this.#leftOver
    this.#plan(partitions, total, (quota) => quota.debtAt(startsAt))
  }

  endBatch({ endedAt, records, busy, overrun }: BatchReport): void {
    const { enabled, pid } = this.#spec.backpressure
    const sample = { endedAt, records, busy, lateStart: this.#lateStart }
    this.#lateStart = overrun
    if (!enabled || this.#share === 0 || !isTelling(sample, this.#estimatedRate, this.#interval)) return
    this.#estimate = estimate(this.#estimate, sample, { ...pid, minRate: pid.minRate * this.#share }, this.#interval)
  }

  reassign(partitions: LimitedTask[], total: number): void {
    this.#reassignedAt = this.#clock()
    if (this.#reassignedAt < this.#span.endsAt) this.#plan(partitions, total, ({ spent }) => spent)
  }

  /** Only source partitions have a limit. */
  allowance(partition: LimitedTask, now: number): number {
    const quota = this.#partitions.get(partition)
    if (!quota) return Infinity
    const records = quota.available(now)
    if (records > 0) this.#waiting.delete(partition)
    else this.#waiting.set(partition, quota)
    return records
  }

  spend(partition: LimitedTask, records: number): void {
    const quota = this.#partitions.get(partition)
    if (quota) quota.spent += records
  }

  get #refused(): PartitionQuota[] {
    return [...this.#waiting].flatMap(([{ reader }, quota]) => (reader ? quota : []))
  }

  get #estimatedRate(): number {
    const { enabled, initialRate } = this.#spec.backpressure
    if (this.#estimate && !this.#estimate.isBaseline) return this.#estimate.rate
    return enabled && initialRate !== undefined ? initialRate * this.#share : Infinity
  }

  #plan(partitions: LimitedTask[], total: number, spentOf: (before: PartitionQuota) => number): void {
    this.#share = partitions.length / Math.max(total, partitions.length, 1)
    const spent = partitions.map((partition) => {
      const before = this.#quotas.get(keyOf(partition))
      return before && spentOf(before)
    })
    const lags = partitions.map(({ reader, offset, end }, at) =>
      reader ? Math.max(end - offset, 0) + whole(spent[at] ?? 0) : 0,
    )
    const allowances = partitions.length > 0 ? this.#allowances(lags) : []
    this.#partitions = new Map(
      partitions.map((partition, at) => {
        const quota = new PartitionQuota(allowances[at] as Allowance, this.#span)
        // A partition that is gained in mid-batch starts with that share spent, since its last owner could use it.
        quota.spent = spent[at] ?? Math.floor(quota.dueBy(this.#reassignedAt))
        return [partition, quota]
      }),
    )
    this.#quotas = new Map([...this.#partitions].map(([partition, quota]) => [keyOf(partition), quota]))
    this.#waiting.clear()
  }

  #allowances(lags: number[]): Allowance[] {
    const { maxPerPartition = Infinity, maxTotal = Infinity, minPerBatch } = this.#spec
    const seconds = this.#interval / 1000
    const perPartition = maxPerPartition * seconds + this.#carried.perPartition
    const total = maxTotal * this.#share * seconds + this.#carried.total
    this.#leftOver = { perPartition: fractionOf(perPartition), total: fractionOf(total) }
    const limits = {
      estimated: this.#estimatedRate * seconds,
      minPerPartition: minPerBatch,
      maxPerPartition: whole(perPartition),
      maxTotal: whole(total),
    }
    return plan(limits, lags, this.#batches)
  }
}

const fractionOf = (records: number): number => (records === Infinity ? 0 : records - whole(records))
