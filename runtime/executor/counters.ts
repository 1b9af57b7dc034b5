/** Plain numbers that the executor adds to, and that the metrics read when they are scraped. */
export class Counters {
  recordsIn = 0
  recordsOut = 0
  recordErrors = 0
  deadLetters = 0
  skippedRecords = 0
  lostRecords = 0
  commits = 0
  redoneBatches = 0
  rebalances = 0
  truncations = 0
}
