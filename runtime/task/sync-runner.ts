import { setImmediate as nextTurn } from 'node:timers/promises'
import type { PlainStep } from '../topology/plan.ts'
import type { RecordCursor } from '../record/record-view.ts'
import { linkAll } from '../steps/local-steps.ts'
import type { CopyPath } from './copy-path.ts'
import type { Leg, Start } from '../dataflow/leg.ts'
import { checkSize, reject, watched, type Quota, type Runner, type RunnerParts, type Wait } from './runner.ts'
import type { Strand } from '../dataflow/strand.ts'

/** Copying is so quick that looking at the clock for each record would show. */
const COPIES_BETWEEN_CHECKS = 256

/** Why a record could not simply be handed to the outlet. */
type Setback = { kind: 'unprepared' } | { kind: 'failed'; error: unknown }

interface Stop {
  record: RecordCursor
  setback: Setback
}

function stopAt(record: RecordCursor, setback: Setback): Stop {
  record.putBack()
  return { record, setback }
}

/** Runs a leg that has no async step: each record is finished before the next is read. */
export class Processor implements Runner {
  readonly occupied = false
  readonly wakeAt: number = Infinity
  readonly #leg: Leg
  readonly #parts: RunnerParts
  readonly #start: Start

  constructor(leg: Leg, steps: PlainStep[], parts: RunnerParts) {
    const { entry, outlet } = leg
    this.#leg = leg
    this.#parts = parts
    this.#start = entry(linkAll(steps, outlet.add, parts.printer), (record) => outlet.addTombstone(record))
  }

  get full(): boolean {
    return this.#leg.outlet.full
  }

  async run(strand: Strand, quota: Quota, signal: AbortSignal): Promise<number> {
    const { tally } = this.#leg
    const before = tally.recordsIn
    const left = (): number => quota.count - (tally.recordsIn - before)
    do {
      const stopped = watched(this.#parts, strand, () => this.#loop(strand, quota, left()))
      if (!stopped) break
      await this.#overcome(strand, stopped.record, stopped.setback, signal)
    } while (left() > 0 && Date.now() < quota.deadline && !this.full)
    return tally.recordsIn - before
  }

  /** Whatever comes of the record is dropped. */
  rehearse(strand: Strand, offset: number): Promise<void> {
    watched(this.#parts, strand, () => {
      const record = this.#peek(strand, offset + 1)
      if (!record || this.#leg.copy) return
      this.#parts.progress.at(record.offset)
      try {
        this.#leg.outlet.clear()
        this.#start(strand, record)
      } catch {
        // The real run meets the same error, and deals with it.
      }
      this.#undo()
    })
    return Promise.resolve()
  }

  condemn(strand: Strand, offset: number, error: string): void {
    const record = watched(this.#parts, strand, () => this.#peek(strand, offset + 1))
    if (!record) return
    const verdict = this.#parts.policy.decide(strand, record, error)
    verdict.apply()
    if (!verdict.halts) this.#finish(strand, record)
  }

  advance(): Promise<boolean> {
    return Promise.resolve(false)
  }

  async catchUp(goal: 'room' | 'empty', wait: Wait): Promise<void> {
    if (goal === 'room') await (this.full ? wait.flush() : nextTurn())
  }

  forget(): void {
    // It holds no record.
  }

  /** The hot loop: no promise for each record. */
  #loop(strand: Strand, quota: Quota, count: number): Stop | undefined {
    const { outlet, tally, passed, copy } = this.#leg
    const last = tally.recordsIn + count
    if (copy) return this.#copyLoop(copy, strand, quota, last)
    const { until, deadline } = quota
    let now = Date.now()
    for (let record; tally.recordsIn < last && (record = strand.nextRecord(until, true));) {
      const setback = this.#process(strand, record, now)
      if (setback) return stopAt(record, setback)
      strand.passed(record.offset)
      passed?.(strand, record)
      tally.recordsIn++
      now = Date.now()
      if (now >= deadline || outlet.full) break
    }
    return undefined
  }

  #copyLoop(copy: CopyPath, strand: Strand, { until, deadline }: Quota, last: number): Stop | undefined {
    const { outlet, tally } = this.#leg
    for (let record; tally.recordsIn < last && (record = strand.nextRecord(until, false));) {
      this.#parts.progress.at(record.offset)
      const failure = copy.stretch(strand, record, until, Math.min(last - tally.recordsIn, COPIES_BETWEEN_CHECKS))
      if (failure) return stopAt(record, { kind: 'failed', ...failure })
      if (Date.now() >= deadline || outlet.full) break
    }
    return undefined
  }

  #process(strand: Strand, record: RecordCursor, now: number): Setback | undefined {
    const { copy, outlet } = this.#leg
    try {
      this.#parts.progress.at(record.offset)
      checkSize(record)
      if (copy) {
        copy.one(record, now)
        return undefined
      }
      outlet.clear()
      this.#start(strand, record)
    } catch (error) {
      return { kind: 'failed', error }
    }
    return this.#write(record, now)
  }

  #write(record: RecordCursor, now: number): Setback | undefined {
    try {
      if (!this.#leg.outlet.write(record, now)) return { kind: 'unprepared' }
    } catch (error) {
      return { kind: 'failed', error }
    }
    this.#leg.takeUndo?.()
    return undefined
  }

  /** The record has been put back, so an abort at any wait in here leaves the strand just before it. */
  async #overcome(strand: Strand, record: RecordCursor, first: Setback, signal: AbortSignal): Promise<void> {
    let { retries } = this.#parts
    let setback: Setback | undefined = first
    try {
      while (setback?.kind === 'unprepared' || (setback && retries-- > 0)) {
        if (setback.kind === 'failed') {
          this.#undo()
          setback = watched(this.#parts, strand, () => this.#process(strand, record, Date.now()))
        } else {
          await this.#leg.outlet.prepare(signal)
          setback = this.#write(record, Date.now())
        }
      }
    } finally {
      this.#undo()
    }
    if (!setback || (await reject(this.#parts, strand, record, setback.error))) this.#finish(strand, record)
  }

  #undo(): void {
    this.#leg.takeUndo?.()?.()
  }

  #peek(strand: Strand, until: number): RecordCursor | undefined {
    const record = strand.nextRecord(until, !this.#leg.copy)
    record?.putBack()
    return record
  }

  #finish(strand: Strand, record: RecordCursor): void {
    record.next()
    strand.passed(record.offset)
    this.#leg.passed?.(strand, record)
    this.#leg.tally.recordsIn++
  }
}
