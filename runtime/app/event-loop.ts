import { monitorEventLoopDelay } from 'node:perf_hooks'

/** A long sampling interval lets an idle executor sleep. A measured delay can be too short by this much. */
const SAMPLE_MS = 100
const WINDOW_MS = 30_000

/**
 * Gives a reading of the longest that the main thread was held of late, in seconds. It covers this window and the one
 * before, so it does not depend on how often it is read, or by how many.
 */
export function watchEventLoop(): () => number {
  const delays = monitorEventLoopDelay({ resolution: SAMPLE_MS })
  delays.enable()
  let before = 0
  setInterval(() => {
    before = delays.max
    delays.reset()
  }, WINDOW_MS).unref()
  return () => Math.max(Math.max(before, delays.max) / 1e6 - SAMPLE_MS, 0) / 1000
}
