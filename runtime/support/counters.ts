import { Distribution } from './distribution.ts'

/** Plain numbers that the executor adds to, and that the metrics read when they are scraped. */
export class Counters {
  recordsIn = 0
  recordsOut = 0
  recordErrors = 0
  deadLetters = 0
  skippedRecords = 0
  skippedTombstones = 0
  lostRecords = 0
  commits = 0
  redoneBatches = 0
  rebalances = 0
  truncations = 0
  lateRecords = 0
  /** Milliseconds, as in the status. */
  busy = 0
  capped = 0
  bytesIn = 0
  stateKeys = 0
  stateBytes = 0
  readonly batchTime: Distribution = new Distribution()
  readonly commitTime: Distribution = new Distribution()
  readonly latency: Distribution = new Distribution()
  /** What the code counts with `job.counter`, by name. */
  readonly user: Map<string, { value: number }> = new Map()
}
