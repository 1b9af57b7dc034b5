import type { Job } from '../../api/job.ts'
import { milliseconds } from '../../api/units.ts'
import type { RateLimiter } from '../contracts/rate-limiter.ts'
import { Throttle } from './throttle.ts'

/** Nothing, for a job whose rate has no limit. */
export function openPacer({ spec: { rate, batch } }: Job): RateLimiter | undefined {
  const isLimited = rate.backpressure.enabled || rate.maxPerPartition !== undefined || rate.maxTotal !== undefined
  return isLimited ? new Throttle(rate, milliseconds(batch.interval)) : undefined
}
