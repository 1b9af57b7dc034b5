import type { BatchSpan } from '../contracts/rate-limiter.ts'
import type { Allowance } from './plan.ts'

/** The end of the interval is left free, so that the last records of an allowance still get into their batch. */
const PACED_SHARE = 0.9
/** Each release wakes the executor and costs a request to the sink. */
const STEP = 20

/** One partition's allowance in one batch, released in even steps. */
export class PartitionQuota {
  readonly isCapped: boolean
  spent = 0
  readonly #records: number
  readonly #startsAt: number
  readonly #length: number
  readonly #steps: number

  constructor({ records, isCapped }: Allowance, { startsAt, endsAt }: BatchSpan) {
    this.#records = records
    this.isCapped = isCapped
    this.#startsAt = startsAt
    this.#length = endsAt - startsAt
    this.#steps = Math.max(Math.floor((this.#length * PACED_SHARE) / STEP), 1)
  }

  /** When the next record is released, or Infinity if that is not in this batch. */
  get nextAt(): number {
    const taken = Math.ceil(this.spent)
    if (taken >= this.#records) return Infinity
    return this.#startsAt + Math.floor((taken * this.#steps) / this.#records) * STEP
  }

  available(now: number): number {
    const step = Math.min(Math.floor(Math.max(now - this.#startsAt, 0) / STEP) + 1, this.#steps)
    return Math.max(Math.floor(Math.ceil((this.#records * step) / this.#steps) - this.spent), 0)
  }

  /** How many records are due by this time, if the allowance were spread over the whole batch. */
  dueBy(time: number): number {
    if (this.#records === Infinity) return 0
    return this.#records * Math.min(Math.max((time - this.#startsAt) / this.#length, 0), 1)
  }

  /** How many records were taken ahead of schedule, if the next batch starts at this time. */
  debtAt(time: number): number {
    const debt = this.#records === Infinity ? 0 : this.spent - this.dueBy(time)
    return debt > 0.01 ? debt : 0
  }
}
