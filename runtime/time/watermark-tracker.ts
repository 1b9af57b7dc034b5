import * as z from 'zod'

const message = z.object({
  /** The upstream partition, by `keyOf`. */
  from: z.string(),
  /** The greatest timestamp that has been read there, or -1. */
  time: z.number(),
  /** Whether the partition had nothing to read at `at`, and had had no record for a while. */
  idle: z.boolean(),
  /** On the sender's wall clock. */
  at: z.number(),
})

export type WatermarkMessage = z.output<typeof message>

const known = message.extend({
  /** When the partition last had a record, on the wall clock. */
  since: z.number(),
})

const saved = z.object({
  time: z.number(),
  known: z.array(known),
  pending: z.object({ time: z.number(), at: z.number() }).optional(),
})

const messageList = z.array(message)

export const parseWatermarkMessages = (text: string): WatermarkMessage[] => messageList.parse(JSON.parse(text))

/**
 * Merges the watermarks of the upstream partitions into that of one task. It uses only the messages in the task's
 * shuffle partition, each of which follows the records that it covers. So a replay gives the same watermarks.
 */
export class WatermarkTracker {
  /** No record from before this is still expected. */
  time = -1
  readonly #known = new Map<string, z.output<typeof known>>()
  /**
   * The next watermark. It applies once every idle partition reports that it was still empty at wall-clock time `at`.
   */
  #pending: z.output<typeof saved>['pending']

  /** Goes on from what `save` gave. */
  constructor(text?: string) {
    if (text === undefined) return
    const fields = saved.parse(JSON.parse(text))
    this.time = fields.time
    this.#pending = fields.pending
    for (const each of fields.known) this.#known.set(each.from, each)
  }

  save(): string {
    return JSON.stringify({ time: this.time, known: [...this.#known.values()], pending: this.#pending })
  }

  /** `upstream` are all the partitions that feed the shuffle. One that has never reported holds the watermark back. */
  update(messages: WatermarkMessage[], upstream: string[]): void {
    for (const each of messages) this.#remember(each)
    const all = upstream.flatMap((from) => this.#known.get(from) ?? [])
    if (all.length < upstream.length) return
    const { busy = [], idle = [] } = Object.groupBy(all, (each) => (each.idle ? 'idle' : 'busy'))
    // An idle partition may have got records since its last message. Its owner may even be dead.
    const idleConfirmedAt = least(idle.map(({ at }) => at))
    if (busy.length > 0) return this.#follow(busy, idleConfirmedAt)
    // With every partition idle, the watermark moves on at the pace of the wall clock.
    const timed = idle.filter(({ time }) => time >= 0)
    const quiet = idleConfirmedAt - most(timed.map(({ since }) => since))
    if (timed.length > 0 && quiet >= 0) this.#raise(most(timed.map(({ time }) => time)) + quiet)
  }

  #remember({ from, time, idle, at }: WatermarkMessage): void {
    const before = this.#known.get(from)
    // A partition's second owner in one bounded run finds it empty, and cannot know that the first had records.
    if (idle && before && at <= before.at) return
    const since = idle ? (before?.since ?? at) : at
    this.#known.set(from, { from, time: Math.max(time, before?.time ?? -1), idle, at, since })
  }

  #follow(busy: WatermarkMessage[], idleConfirmedAt: number): void {
    const reached = { time: least(busy.map(({ time }) => time)), at: most(busy.map(({ at }) => at)) }
    if (this.#pending && idleConfirmedAt >= this.#pending.at) {
      this.#raise(Math.min(this.#pending.time, reached.time))
      this.#pending = undefined
    }
    if (idleConfirmedAt >= reached.at) this.#raise(reached.time)
    else this.#pending ??= reached
  }

  #raise(time: number): void {
    this.time = Math.max(this.time, time)
  }
}

const least = (values: number[]): number => values.reduce((a, b) => Math.min(a, b), Infinity)
const most = (values: number[]): number => values.reduce((a, b) => Math.max(a, b), -Infinity)
