import * as z from 'zod'

const report = z.object({
  /** The partition that it speaks of, by `keyOf`. */
  from: z.string(),
  /** The greatest timestamp that has been read there, or -1. */
  time: z.number(),
  /** Whether all of it had been read at `at`, and nothing had come for a while. */
  idle: z.boolean(),
  /** On the sender's wall clock. */
  at: z.number(),
})

export type WatermarkMessage = z.output<typeof report>

const known = report.extend({
  /** When it last had a record. */
  since: z.number(),
})

const saved = z.object({
  time: z.number(),
  known: z.array(known),
  pending: z.object({ time: z.number(), at: z.number() }).optional(),
})

const reportList = z.array(report)

export const parseWatermarkMessages = (text: string): WatermarkMessage[] => reportList.parse(JSON.parse(text))

/**
 * How far event time has come in one shuffle partition. It goes only by the reports in that partition, each of which
 * lies behind the records that it speaks of. So it says the same however late the partition is read.
 */
export class WatermarkTracker {
  /** No record from before this is still expected. */
  time = -1
  /** Whether it differs from what `save` last gave. */
  changed = false
  readonly #known = new Map<string, z.output<typeof known>>()
  /** A time that the busy partitions had reached at `at`, and that the idle ones have yet to vouch for. */
  #pending: z.output<typeof saved>['pending']

  constructor(text?: string) {
    if (text === undefined) return
    const fields = saved.parse(JSON.parse(text))
    this.time = fields.time
    this.#pending = fields.pending
    for (const each of fields.known) this.#known.set(each.from, each)
  }

  save(): string {
    this.changed = false
    return JSON.stringify({ time: this.time, known: [...this.#known.values()], pending: this.#pending })
  }

  /** `upstream` are all the partitions that feed the shuffle. One that has never reported holds time back. */
  update(reports: WatermarkMessage[], upstream: string[]): void {
    for (const each of reports) this.#note(each)
    this.changed = true
    const all = upstream.flatMap((from) => this.#known.get(from) ?? [])
    if (all.length < upstream.length) return
    const { busy = [], idle = [] } = Object.groupBy(all, (each) => (each.idle ? 'idle' : 'busy'))
    // An idle partition may have got records since its last report. Its owner may even be dead.
    const idleConfirmedAt = least(idle.map(({ at }) => at))
    if (busy.length > 0) return this.#follow(busy, idleConfirmedAt)
    const timed = idle.filter(({ time }) => time >= 0)
    const quiet = idleConfirmedAt - most(timed.map(({ since }) => since))
    if (timed.length > 0 && quiet >= 0) this.#raise(most(timed.map(({ time }) => time)) + quiet)
  }

  #note({ from, time, idle, at }: WatermarkMessage): void {
    const before = this.#known.get(from)
    // Within one bounded run, a second owner cannot know that the first had records.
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
