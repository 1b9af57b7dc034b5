import type { OwnedPartition } from '../task/task.ts'
import { keyOf, type TopicPartition } from '../record/partitions.ts'
import type { RecordView } from '../record/record-view.ts'
import type { WatermarkMessage } from './watermark-tracker.ts'

interface Watch {
  owned: OwnedPartition
  time: number
  /** Whether a record has passed since the last report. */
  active: boolean
  /** On the wall clock: the last report of a record, or else when the partition was gained. */
  activeAt: number
  /** When it was last found with nothing to read, unless that has been reported. */
  idleAt?: number
  /** Its offset then. That is ahead of records in an async step, which a halt or a drain can still take back. */
  idleOffset: number
  reported: boolean
}

/** Follows event time in the source partitions of one executor, and makes the reports on them. */
export class TimeKeeper {
  readonly #watches = new Map<TopicPartition, Watch>()

  get hasNews(): boolean {
    return this.#watches.values().some(({ idleAt }) => idleAt !== undefined)
  }

  watch(owned: OwnedPartition): void {
    this.#watches.set(owned, { owned, time: -1, active: false, activeAt: Date.now(), idleOffset: 0, reported: false })
  }

  forget(owned: OwnedPartition): void {
    this.#watches.delete(owned)
  }

  readonly passed = (origin: TopicPartition, { timestamp }: RecordView): void => {
    const watch = this.#watches.get(origin) as Watch
    watch.active = true
    if (timestamp > watch.time) watch.time = timestamp
  }

  /** Those that have had no record since this time. Only the source can tell whether any is waiting. */
  quietSince(time: number): OwnedPartition[] {
    return [...this.#watches.values()]
      .filter(({ active, activeAt }) => !active && activeAt <= time)
      .map(({ owned }) => owned)
  }

  foundIdle(partitions: OwnedPartition[], at: number): void {
    for (const owned of partitions) {
      const watch = this.#watches.get(owned)
      if (watch && watch.activeAt <= at) [watch.idleAt, watch.idleOffset] = [at, owned.offset]
    }
  }

  /** In a bounded run, a partition is idle if the run finds nothing in it. */
  foundEmpty(partitions: OwnedPartition[], at: number): void {
    for (const owned of partitions) {
      const watch = this.#watches.get(owned)
      if (watch && !watch.reported) [watch.idleAt, watch.idleOffset] = [at, owned.offset]
    }
  }

  /** Every record that has passed must be in the shuffle before these are. */
  takeReports(now: number): WatermarkMessage[] {
    return [...this.#watches].flatMap(([partition, watch]) => {
      if (watch.owned.offset < watch.idleOffset) watch.idleAt = undefined
      const { time, active, idleAt } = watch
      if (!active && idleAt === undefined) return []
      Object.assign(watch, { active: false, idleAt: undefined, reported: true, ...(active && { activeAt: now }) })
      return { from: keyOf(partition), time, idle: !active, at: active ? now : (idleAt ?? now) }
    })
  }
}
