import { milliseconds } from '../../api/units.ts'
import type { Cell } from '../dataflow/cell.ts'
import type { Stage } from '../task/stage-runner.ts'
import { keyOf } from '../record/partitions.ts'
import type { Channel } from '../shuffle/channel.ts'
import { TimeKeeper } from '../time/watermark-generator.ts'
import type { WatermarkMessage } from '../time/watermark-tracker.ts'
import { timeAfter } from '../steps/window.ts'
import { ReportedError } from '../support/errors.ts'
import { sleep } from '../support/waiting.ts'
import type { DataflowParts } from './dataflow.ts'
import type { OwnedPartition } from '../task/task.ts'
import type { Commit } from './participant.ts'

const LATE_WARNING_INTERVAL = 10_000

/** Passes event time from stage to stage, as far as the job's last window. */
export class EventTime {
  readonly keeper: TimeKeeper = new TimeKeeper()
  readonly #parts: DataflowParts
  readonly #channels: Channel[]
  readonly #forwarded = new WeakMap<Cell, number>()
  /** When the bounded run began. All its reports carry this time, so that none waits for another. */
  #runStarted: number | undefined
  #warnedAt = -Infinity

  constructor(parts: DataflowParts, channels: Channel[]) {
    this.#parts = parts
    this.#channels = channels
  }

  watch(owned: OwnedPartition): void {
    if (this.#parts.shuffles[0]?.timed) this.keeper.watch(owned)
  }

  limitTo(runStarted: number): void {
    this.#runStarted = runStarted
  }

  /** Looks for idle partitions, for as long as a continuous job runs. */
  async findIdle(signal: AbortSignal): Promise<void> {
    const { job, shuffles, source, changed } = this.#parts
    const idleAfter = Math.min(...shuffles.map(({ step }) => (step.kind === 'window' ? step.idleAfter : Infinity)))
    const period = Math.min(Math.max(milliseconds(job.spec.batch.interval) / 2, 250), 5000)
    while (idleAfter < Infinity) {
      await sleep(period, signal)
      const at = Date.now()
      const quiet = this.keeper.quietSince(at - idleAfter)
      try {
        if (quiet.length > 0) this.keeper.foundIdle(await source.caughtUp(quiet), at)
      } catch (error) {
        // Nothing is known to be idle then, and fetching reports the cause.
        if (!(error instanceof ReportedError)) throw error
      }
      if (this.keeper.hasNews) changed()
    }
  }

  /** To be called when all of the stage's output is written. */
  report(index: number, stage: Stage, commit: Commit): void {
    if (!this.#parts.shuffles[index]?.timed) return
    // A drain that has given up may have left closed windows unwritten. Event time must not pass them.
    if (index > 0 && commit.giveUp.aborted) return
    const now = this.#runStarted ?? Date.now()
    const reports =
      index === 0
        ? this.#ofSource(commit, now)
        : [...stage.cells.values()].flatMap((cell) => this.#ofCell(index, cell, now))
    if (reports.length > 0) this.#channels[index]?.broadcast(JSON.stringify(reports))
  }

  late(timestamp: number): void {
    const { counters, log } = this.#parts
    counters.lateRecords++
    if (performance.now() - this.#warnedAt < LATE_WARNING_INTERVAL) return
    this.#warnedAt = performance.now()
    log.warn(
      { timestamp, late: counters.lateRecords },
      'A record came after all its windows had closed, and was dropped. A longer grace would keep it.',
    )
  }

  #ofSource({ partitions }: Commit, now: number): WatermarkMessage[] {
    if (this.#runStarted !== undefined) {
      const { source, subscription } = this.#parts
      const isDone = (owned: OwnedPartition): boolean =>
        subscription.stageOf(owned.topic) === 0 && owned.offset >= source.endOf(owned)
      this.keeper.foundEmpty(partitions.filter(isDone), now)
    }
    return this.keeper.takeReports(now)
  }

  #ofCell(stage: number, cell: Cell, at: number): WatermarkMessage[] {
    const step = this.#parts.shuffles[stage - 1]?.step
    const time = step ? timeAfter(step, cell.clock.time) : -1
    if (cell.owner.halt || time <= (this.#forwarded.get(cell) ?? -1)) return []
    this.#forwarded.set(cell, time)
    return [{ from: keyOf(cell.owner), time, idle: false, at }]
  }
}
