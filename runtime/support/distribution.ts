/** Upper bounds, in seconds. They reach from a quick commit to the age of a record in a backlog. */
export const BOUNDS: readonly number[] = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 3600]

/** A histogram of durations as plain numbers, so that it counts before the metrics library has been loaded. */
export class Distribution {
  count = 0
  /** In seconds. */
  sum = 0
  /** For each of `BOUNDS`, how many were no longer than it. */
  readonly within: number[] = BOUNDS.map(() => 0)

  add(milliseconds: number): void {
    // A producer's clock can be ahead of ours.
    const seconds = Math.max(milliseconds, 0) / 1000
    this.count++
    this.sum += seconds
    BOUNDS.forEach((bound, index) => {
      if (seconds <= bound) this.within[index] = (this.within[index] ?? 0) + 1
    })
  }
}
