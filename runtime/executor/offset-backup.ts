import type { BackupPosition, Offsets } from '../contracts/offsets.ts'
import { messageOf } from '../support/errors.ts'
import type { Log } from '../support/log.ts'
import type { Problems } from '../support/problems.ts'
import { abortable } from '../support/waiting.ts'
import type { Task } from '../task/task.ts'
import { purgeableUntil } from './purge-mark.ts'

const BACKUP_INTERVAL = 60_000

/**
 * Backs up committed offsets to the checkpoint topic, in case the group loses them, and then purges shuffle records.
 */
export class OffsetBackups {
  /** When `refresh` is next worth calling, on the clock of `performance.now`. */
  dueAt: number = performance.now() + BACKUP_INTERVAL
  readonly #offsets: Offsets
  readonly #problems: Problems
  readonly #log: Log
  readonly #backedUp = new WeakMap<Task, number>()
  #purgeFailure = ''

  constructor(offsets: Offsets, problems: Problems, log: Log) {
    this.#offsets = offsets
    this.#problems = problems
    this.#log = log
  }

  /**
   * Clears the backup's `drained` flag before any record is processed. Otherwise, if the group's offsets were lost, we
   * would trust an old backup and repeat records.
   */
  started(tasks: Task[], signal: AbortSignal): Promise<void> {
    return this.#problems.retry(signal, () => this.#write(tasks, false))
  }

  /** Does not retry, since an older backup is still true. */
  refresh(tasks: Task[], signal: AbortSignal): Promise<void> {
    this.dueAt = performance.now() + BACKUP_INTERVAL
    const stale = tasks.filter((task) => this.#backedUp.get(task) !== task.committed.offset)
    return this.#purgeAfter(this.#write(stale, false), stale, signal)
  }

  /** After the last commit. A drain that cannot do this has still lost nothing. */
  drained(tasks: Task[], signal: AbortSignal): Promise<void> {
    const writing = this.#problems.retry(signal, () => this.#write(tasks, true))
    return this.#purgeAfter(writing, tasks, signal)
  }

  async #write(tasks: Task[], drained: boolean): Promise<void> {
    const open = tasks.filter(({ blocked }) => !blocked)
    const positions = open.map(({ topic, partition, committed, end, resume }): BackupPosition => {
      return { topic, partition, topicId: resume.topicId, offset: committed.offset, end, drained }
    })
    await this.#offsets.backUp(positions)
    open.forEach((task, index) => this.#backedUp.set(task, positions[index]?.offset ?? -1))
  }

  /** Only up to the backup, which the job falls back on if its offsets are lost. */
  async #purgeAfter(writing: Promise<void>, tasks: Task[], signal: AbortSignal): Promise<void> {
    const purge = async (): Promise<void> => {
      const open = tasks.filter(({ blocked }) => !blocked)
      const bySource = Map.groupBy(open, ({ source }) => source)
      const positions = (own: Task[]) =>
        own.map((task) => ({ topic: task.topic, partition: task.partition, offset: purgeableUntil(task) }))
      const purges = [...bySource].map(([source, own]) => ({ source, until: positions(own) }))
      await writing
      for (const { source, until } of purges) await source.purge?.(until).catch((error: unknown) => this.#warn(error))
    }
    await Promise.allSettled([abortable(purge(), signal)])
  }

  #warn(error: unknown): void {
    const message = `Shuffle records that have been read are not being deleted. ${messageOf(error)}`
    if (message !== this.#purgeFailure) this.#log.warn((this.#purgeFailure = message))
  }
}
