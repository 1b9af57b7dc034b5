import { nameOf } from '../record/partitions.ts'
import type { Log } from '../support/log.ts'
import type { NextWork, SearchAction } from './poison-detector.ts'
import type { RunLimit } from './runner.ts'
import type { Task } from './task.ts'

/** A probe costs a commit, so it may hold the thread for longer than a usual run. In milliseconds. */
const PROBE_SLICE = 200
const POISON = 'the process died, or passed batch.timeout, each time it ran this record'

/** Runs the tasks whose earlier owners died without progress, in ranges that their PoisonRecordDetector chooses. */
export class PoisonSearch {
  readonly #commit: () => Promise<void>
  readonly #log: Log
  /** The tasks whose search has been logged. */
  readonly #announced = new WeakSet<Task>()

  constructor(commit: () => Promise<void>, log: Log) {
    this.#commit = commit
    this.#log = log
  }

  /** Takes the place of `task.run`. Gives the number of records taken. */
  async run(task: Task, limit: RunLimit, signal: AbortSignal): Promise<number> {
    const dueTimers = task.keyed?.dueTimers ?? 0
    if (dueTimers > 0) {
      const timers = (count: number): RunLimit => ({ ...limit, count: Math.min(count, limit.count) })
      return this.#follow(task, { offset: task.offset, end: task.end, dueTimers }, timers, signal)
    }
    const { bytes, baseOffset = 0, nextOffset = 0 } = task.reader?.peek() ?? {}
    const offset = Math.max(task.offset, baseOffset)
    const upTo = (until: number): RunLimit => ({ ...limit, until: Math.min(until, limit.until), stopsAtTimer: true })
    // A marker or an aborted batch runs no code, so it is not worth a commit.
    if (!bytes || offset >= limit.until) return task.run(upTo(nextOffset), signal)
    return this.#follow(task, { offset, end: task.end, dueTimers }, (count) => upTo(offset + count), signal)
  }

  async #follow(
    task: Task,
    work: NextWork,
    limitTo: (count: number) => RunLimit,
    signal: AbortSignal,
  ): Promise<number> {
    const action = task.detector.next(work)
    this.#report(task, action, `${work.dueTimers > 0 ? 'the timers that are due at ' : ''}offset ${work.offset}`)
    const range = limitTo(action.count)
    if (action.kind === 'run') return task.run(range, signal)
    if (action.kind !== 'markPoison') return this.#probe(task, action.kind === 'dryRun', range, signal)
    task.runner.failRecord(task, range, POISON)
    return 1
  }

  async #probe(task: Task, isDry: boolean, range: RunLimit, signal: AbortSignal): Promise<number> {
    const { detector, runner, keyed } = task
    let [taken, elapsed]: [number, number?] = [0, undefined]
    try {
      await this.#commit()
      signal.throwIfAborted()
      const began = Date.now()
      // Results that wait for the commit cannot be run dry. The commit below then runs them, while the mark stands.
      if (isDry && runner.dryRun && !keyed?.step.onCommit) runner.dryRun(task, range)
      else taken = await task.run({ ...range, deadline: began + PROBE_SLICE }, signal)
      elapsed = Date.now() - began
    } finally {
      detector.probeEnded(elapsed)
    }
    // At once, so that a death in another task is not counted against this record.
    if (isDry) await this.#commit()
    return taken
  }

  #report(task: Task, action: SearchAction, place: string): void {
    const { searching, earlierStarts } = task.detector
    const name = nameOf(task)
    if (!searching) {
      if (this.#announced.has(task)) this.#log.info(`The search in ${name} is over, and it runs at full speed again.`)
    } else if (action.kind === 'dryRun') {
      this.#log.warn(`The last executor died at ${name}, ${place}. Trying that record once more.`)
    } else if (action.kind === 'probe' && !this.#announced.has(task)) {
      const known = action.within ? `, the last within ${action.within.count} records` : ''
      this.#log.warn(
        `${earlierStarts} executors have died in ${name} with no progress${known}. Searching from ${place} on for a record that kills the process, ${action.count} at a time.`,
      )
    }
    if (action.kind !== 'run') this.#announced.add(task)
  }
}
