import { ReportedError } from '../support/errors.ts'
import { sleep } from '../support/waiting.ts'
import type { StageRunner } from './stage-runner.ts'

/** Times are in milliseconds. */
export interface IdleOptions {
  /** How long a partition must have had no record. */
  idleAfter: number
  /** How often to look. */
  period: number
  wake: () => void
}

/** Marks the tasks of a source stage as idle when they have nothing to read, so that windows do not wait for them. */
export async function watchForIdlePartitions(
  stage: StageRunner,
  { idleAfter, period, wake }: IdleOptions,
  signal: AbortSignal,
): Promise<never> {
  for (;;) {
    await sleep(period, signal)
    const at = Date.now()
    const quiet = [...stage.tasks].filter(({ watermarks }) => watermarks?.isQuietSince(at - idleAfter))
    try {
      const idle = quiet.length > 0 ? await stage.source.caughtUp(quiet) : []
      for (const { watermarks, offset } of idle) watermarks?.foundIdle(at, offset)
    } catch (error) {
      // Nothing is known to be idle then, and fetching reports the cause.
      if (!(error instanceof ReportedError)) throw error
    }
    if (stage.hasIdleMessages) wake()
  }
}
