/** One executor's limits for one batch, in records. Infinity is no limit, and 0 lets nothing through. */
export interface Limits {
  /** What backpressure allows, for all partitions together. */
  estimated: number
  minPerPartition: number
  /** Whole numbers: the caller carries the fractions. */
  maxPerPartition: number
  maxTotal: number
}

export interface Allowance {
  records: number
  /** Whether a cap has set it, and not the estimate. */
  isCapped: boolean
}

/** The fractions of this number's multiples are spread more evenly than any other's, so rounding by them is fair. */
const GOLDEN_RATIO = (1 + Math.sqrt(5)) / 2

const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0)

/** Rounds down, but not what is a whole number but for the error of floating point. */
export const whole = (records: number): number => Math.floor(records + 1e-6)

/** The allowance of each partition, by its lag. Records that cannot be shared evenly go round with `turn`. */
export function plan(limits: Limits, lags: number[], turn = 0): Allowance[] {
  // Rounding up now and then keeps a share of less than one record from meaning none, ever.
  const nudge = (turn * GOLDEN_RATIO) % 1
  const estimated = shareEstimate(limits.estimated, lags).map((share) =>
    Math.max(whole(share + nudge), limits.minPerPartition),
  )
  const wanted = estimated.map((records) => Math.min(records, limits.maxPerPartition))
  const granted = limits.maxTotal === Infinity ? wanted : shareCap(limits.maxTotal, wanted, lags, turn)
  return granted.map((records, index) => ({
    records,
    isCapped: records < (estimated[index] ?? 0),
  }))
}

/** By lag. What the lag does not use is shared evenly, for the records that arrive during the batch. */
function shareEstimate(records: number, lags: number[]): number[] {
  const totalLag = sum(lags)
  return lags.map((lag) => (totalLag > records ? (lag / totalLag) * records : lag + (records - totalLag) / lags.length))
}

/** In equal parts and not by lag, so that a long backlog does not crowd out a short one. Waiting records come first. */
function shareCap(cap: number, wanted: number[], lags: number[], turn: number): number[] {
  const first = fill(
    cap,
    wanted.map((records, index) => Math.min(records, lags[index] ?? 0)),
    turn,
  )
  const second = fill(
    cap - sum(first),
    wanted.map((records, index) => records - (first[index] ?? 0)),
    turn,
  )
  return first.map((records, index) => records + (second[index] ?? 0))
}

/** Equal parts, but to none more than it asks for. */
function fill(records: number, demands: number[], turn: number): number[] {
  let left = records
  let waiting = demands.length
  for (const demand of demands.toSorted((a, b) => (a === b ? 0 : a - b))) {
    if (demand * waiting > left) break
    left -= demand
    waiting--
  }
  if (waiting === 0) return demands
  const level = Math.floor(left / waiting)
  const odd = left % waiting
  // Not one after the other, since a fractional cap gives a record only every few batches.
  let rank = Math.floor(((turn * GOLDEN_RATIO) % 1) * waiting)
  return demands.map((demand) => (demand <= level ? demand : level + (rank++ % waiting < odd ? 1 : 0)))
}
