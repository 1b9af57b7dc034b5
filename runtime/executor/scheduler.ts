import type { RateLimiter } from '../contracts/rate-limiter.ts'
import type { PoisonSearch } from '../task/poison-search.ts'
import { SLICE } from '../task/runner.ts'
import type { StageRunner } from '../task/stage-runner.ts'
import type { Task } from '../task/task.ts'
import type { Output } from './output.ts'
import type { TaskManager } from './task-manager.ts'

/** Past this much in half-read batches, a task finishes its batch before another opens one. */
const MAX_OPEN_BYTES = 16 * 1024 * 1024

export interface SchedulerOptions {
  stages: StageRunner[]
  manager: TaskManager
  output: Output
  limiter: RateLimiter | undefined
  /** False in a bounded run, which ends with its halts. */
  retriesHalts: boolean
}

/** Shares the thread among the tasks that have work, in turn. */
export class Scheduler {
  /** Whether the last round left records waiting for the rate limit. */
  throttled = false
  readonly #options: SchedulerOptions
  #next = 0

  constructor(options: SchedulerOptions) {
    this.#options = options
  }

  /** Whether calls of the user's code are under way. */
  get hasOpenCalls(): boolean {
    return this.#options.stages.some(({ runner }) => runner.wakeAt < Infinity)
  }

  /** When there may be work again even if nothing arrives, on the clock of `performance.now`. */
  get wakeAt(): number {
    const { stages, manager, output, limiter, retriesHalts } = this.#options
    if (output.full) return Infinity
    const times = [
      ...stages.map(({ runner }) => runner.wakeAt),
      ...manager.tasks.flatMap(({ halted }) => (retriesHalts && halted ? halted.retryAt : [])),
    ]
    return Math.min(...times, (this.throttled ? limiter?.wakeAt : undefined) ?? Infinity)
  }

  /** Works for one slice. False if there was nothing to do, or no room for it. */
  async work(tasks: Task[], search: PoisonSearch, signal: AbortSignal): Promise<boolean> {
    const { stages, output } = this.#options
    const deadline = Date.now() + SLICE
    let worked = false
    this.throttled = false
    for (let visited = 0, at = this.#next; visited < tasks.length && !output.full; visited++, at++) {
      const task = tasks[at % tasks.length] as Task
      if (!this.#isDue(task) || !(await this.#visit(task, deadline, search, signal))) continue
      worked = true
      const stays = task.cursor.openBytes > 0 && openBytes(tasks) > MAX_OPEN_BYTES
      this.#next = (stays ? at : at + 1) % tasks.length
      if (stays || Date.now() >= deadline) break
    }
    if (output.full) return worked
    for (const stage of stages) if (await stage.advance(signal)) worked = true
    if (!worked) for (const { source } of stages) source.starved?.()
    return worked
  }

  #isDue(task: Task): boolean {
    task.resumeIfDue(this.#options.retriesHalts)
    return task.hasWork || (task.reader?.end !== undefined && !task.reader.peek())
  }

  async #visit(task: Task, deadline: number, search: PoisonSearch, signal: AbortSignal): Promise<boolean> {
    const { manager } = this.#options
    const until = task.source.endOf(task)
    if (!task.hasWork && task.reader?.end) await manager.onReadEnd(task, task.reader.end, signal)
    else if (task.offset >= until) task.stop()
    else {
      const limiter = task.stage.input.kind === 'source' ? this.#options.limiter : undefined
      if (task.runner.full) return false
      const count = Math.floor(limiter?.allowance(task, performance.now()) ?? Infinity)
      this.throttled ||= count < 1
      if (count < 1) return false
      const limit = { until, count, deadline }
      const taken = await (task.detector.searching ? search.run(task, limit, signal) : task.run(limit, signal))
      limiter?.spend(task, taken)
    }
    return true
  }
}

const openBytes = (tasks: Task[]): number => tasks.reduce((total, { cursor }) => total + cursor.openBytes, 0)
