import type { WatermarkMessage } from './watermark-tracker.ts'

/** Follows event time in one source task, and makes its watermark messages. Other times are on the wall clock. */
export class WatermarkGenerator {
  readonly #from: string
  /** The greatest timestamp so far. */
  #time = -1
  /** Whether a record has been finished since the last message. */
  #active = false
  /** When the last message for a record was made, or else when the task began. */
  #activeAt = Date.now()
  /** When the task was found with nothing to read, and its offset then, unless a message has said so. */
  #idle: { at: number; offset: number } | undefined
  #hasSent = false

  /** `from` names the task's partition, by `keyOf`. */
  constructor(from: string) {
    this.#from = from
  }

  /** Whether it has a message although no record was processed. */
  get hasIdleMessage(): boolean {
    return this.#idle !== undefined
  }

  onRecord(timestamp: number): void {
    this.#active = true
    if (timestamp > this.#time) this.#time = timestamp
  }

  /** Whether no record has been finished since then. Only the source can tell whether one is waiting. */
  isQuietSince(time: number): boolean {
    return !this.#active && this.#activeAt <= time
  }

  foundIdle(at: number, offset: number): void {
    if (this.#activeAt <= at) this.#idle = { at, offset }
  }

  /** In a bounded run, a partition is idle only if the run finds nothing in it. */
  foundEmpty(at: number, offset: number): void {
    if (!this.#hasSent) this.#idle = { at, offset }
  }

  /** Every finished record must be in the shuffle before this message is, or it could arrive late. */
  takeMessage(now: number, offset: number): WatermarkMessage | undefined {
    // A halt or a drain may have taken back records from an async step. The task has unread records again then.
    const idleAt = this.#idle && offset >= this.#idle.offset ? this.#idle.at : undefined
    const at = this.#active ? now : idleAt
    const message = at === undefined ? undefined : { from: this.#from, time: this.#time, idle: !this.#active, at }
    if (this.#active) this.#activeAt = now
    this.#hasSent ||= !!message
    this.#active = false
    this.#idle = undefined
    return message
  }
}
