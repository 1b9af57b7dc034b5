import type { PidSpec } from '../../api/rate.ts'

/** What one batch did. Times are in milliseconds. */
export interface Sample {
  endedAt: number
  records: number
  /** Leaves out waiting for input or for the rate limit, and includes waiting for the sink. */
  busy: number
  /** By how much the batch before overran its interval. */
  lateStart: number
}

export interface Estimate {
  /** Records a second. */
  rate: number
  error: number
  madeAt: number
  /** The first sample only gives the next one something to compare with. */
  isBaseline: boolean
}

export const speedOf = ({ records, busy }: Sample): number => (records / busy) * 1000

/** Spark Streaming's PID estimator. A sample that says nothing gives back `last` itself. */
export function estimate(
  last: Estimate | undefined,
  sample: Sample,
  pid: PidSpec,
  interval: number,
): Estimate | undefined {
  const { endedAt: madeAt, records, busy, lateStart } = sample
  if (records <= 0 || busy <= 0 || madeAt <= (last?.madeAt ?? -Infinity)) return last
  const speed = speedOf(sample)
  if (!last) return { rate: speed, error: 0, madeAt, isBaseline: true }
  const error = last.rate - speed
  const backlog = (lateStart * speed) / interval
  const slope = (error - last.error) / ((madeAt - last.madeAt) / 1000)
  const rate = last.rate - pid.proportional * error - pid.integral * backlog - pid.derivative * slope
  return { rate: Math.max(rate, pid.minRate), error, madeAt, isBaseline: false }
}

/**
 * A batch of a few records measures the cost of its commit, and not the speed of the job. It can show that the limit is
 * too low, but never that it is too high.
 */
export const isTelling = (sample: Sample, limit: number, interval: number): boolean =>
  sample.busy >= interval / 2 || speedOf(sample) > limit
