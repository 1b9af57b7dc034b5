import { isUtf8 } from 'node:buffer'
import type { Reducer } from '../contracts/topology.ts'
import { pack, unpackWhole, type Packed } from '../formats/packing.ts'
import { inMiB } from '../record/limits.ts'
import type { KeyedResult } from '../record/record-view.ts'
import { notPromise } from '../support/errors.ts'
import { cannotStore, isAtFault } from './stored-values.ts'

/** Half a surrogate pair, which no key that is text can hold. */
const NOT_TEXT = '\ud800'
/**
 * A reduced value up to this size is packed after every merge. Doing so for one that grows would take quadratic time.
 */
const ALWAYS_CHECKED_BYTES = 1024
/** The lengths in a record, and its empty headers. */
const RECORD_OVERHEAD = 16
const KEPT_UNDO = 3 * 1024

/** A key as a Map's key. Text stays as it is, so a key from `keyBy` is never encoded just to be looked up. */
export function nameOfKey(bytes: Buffer, start: number, length: number): string {
  const text = bytes.toString('utf8', start, start + length)
  if (!text.includes('\ufffd') || isUtf8(bytes.subarray(start, start + length))) return text
  return NOT_TEXT + bytes.toString('latin1', start, start + length)
}

const bytesOfName = (name: string): Buffer =>
  name.startsWith(NOT_TEXT) && !name.isWellFormed() ? Buffer.from(name.slice(1), 'latin1') : Buffer.from(name)

/** The values that were merged since the last check, newest first. */
interface Unchecked {
  value: Packed
  earlier: Unchecked | undefined
  count: number
  bytes: number
}

/** The reduced value of one key. Unless that is a number, a merge makes a new one, so a rollback can put the old back. */
interface Accumulator {
  /** What the reducer last returned. Left out if a failed call may have changed it. */
  live: unknown
  timestamp: number
  /** The value as it was at the last check. Left out if `live` is a number, which needs no packing to be checked. */
  checked?: Packed
  unchecked?: Unchecked
  /** How many merges the next check waits for. */
  interval: number
  /** The number of the record that it was made for. */
  madeBy?: number
}

/** Packs a number only when it is asked for: a word count has many of them. */
class Result implements KeyedResult {
  readonly timestamp: number
  readonly error: unknown
  readonly #name: string
  readonly #value: Packed | number

  constructor(name: string, value: Packed | number, timestamp: number, error?: unknown) {
    this.#name = name
    this.#value = value
    this.timestamp = timestamp
    this.error = error
  }

  get key(): Buffer {
    return bytesOfName(this.#name)
  }

  get value(): Packed {
    return typeof this.#value === 'number' ? pack(this.#value) : this.#value
  }
}

class TooLarge extends Error {}

/**
 * Reduces the values of each key to one. Every result can be packed and fits in a record, whatever the reducer does:
 * a value that spoils one is found and set aside, and a result that outgrows the limit is closed and a new one begun.
 */
export class ReduceTable {
  /** About how much it has been given since the last drain. */
  bytes = 0
  readonly #fn: Reducer
  readonly #maxBytes: () => number
  readonly #closeAt: number
  #open = new Map<string, Accumulator>()
  #closed: Result[] = []
  /**
   * What `rollback` puts back, in threes: a key's name, its accumulator before, and that one's number before. It is
   * flat and reused, since a word count comes through here once for each word.
   */
  readonly #undo: unknown[] = []
  #undoLength = 0
  #record = 0
  #acceptedClosed = 0

  /** A result of `closeAt` bytes takes no more values. One of more than `maxBytes` is never given. */
  constructor(fn: Reducer, maxBytes: () => number, closeAt: number = Infinity) {
    this.#fn = fn
    this.#maxBytes = maxBytes
    this.#closeAt = closeAt
  }

  get size(): number {
    return this.#open.size + this.#closed.length
  }

  /** Throws, having changed nothing, if this value is bad. */
  add(name: string, value: unknown, timestamp: number): void {
    const before = this.#open.get(name)
    if (before && before.checked === undefined && typeof value === 'number') {
      const sum = this.#call(before.live, value)
      if (Number.isFinite(sum) && Number.isFinite(value)) {
        this.#remember(name, before)
        before.live = sum
        if (timestamp > before.timestamp) before.timestamp = timestamp
        return
      }
    }
    this.#replace(
      name,
      before,
      before ? this.#merge(name, before, value, timestamp) : this.#start(name, value, timestamp),
    )
  }

  /** Makes what was added final. */
  accept(): void {
    if (this.#undoLength > KEPT_UNDO) this.#undo.length = 0
    this.#undoLength = 0
    this.#record++
    this.#acceptedClosed = this.#closed.length
  }

  /** Takes back what was added since `accept`. */
  rollback(): void {
    for (let at = this.#undoLength - 3; at >= 0; at -= 3) {
      const [name, before, live] = this.#undo.slice(at, at + 3) as [string, Accumulator | undefined, unknown]
      if (before) this.#open.set(name, Object.assign(before, { live }))
      else this.#open.delete(name)
    }
    this.#closed.length = this.#acceptedClosed
    this.accept()
  }

  /** Empties the table. */
  drain(): KeyedResult[] {
    for (const [name, accumulator] of this.#open) {
      const { live, checked, timestamp } = accumulator.unchecked ? this.#checkLast(name, accumulator) : accumulator
      this.#closed.push(new Result(name, checked ?? (live as number), timestamp))
    }
    const results = this.#closed
    ;[this.#open, this.#closed, this.bytes] = [new Map<string, Accumulator>(), [], 0]
    this.#undo.length = 0
    this.accept()
    return results
  }

  /** A live object is not kept, since a later call of the reducer may change it. It is made again from its parts. */
  #remember(name: string, before: Accumulator | undefined): void {
    const undo = this.#undo
    undo[this.#undoLength++] = name
    undo[this.#undoLength++] = before
    undo[this.#undoLength++] = before?.checked === undefined ? before?.live : undefined
  }

  #replace(name: string, before: Accumulator | undefined, after: Accumulator): void {
    // Only the first change of a record is kept, or its many merges into one key would keep each value on the way.
    if (before?.madeBy !== this.#record) this.#remember(name, before)
    after.madeBy = this.#record
    if (after.checked === undefined || after.unchecked || after.checked.length < this.#closeAt) {
      this.#open.set(name, after)
      return
    }
    this.#open.delete(name)
    this.#closed.push(new Result(name, after.checked, after.timestamp))
  }

  #start(name: string, value: unknown, timestamp: number): Accumulator {
    this.bytes += name.length
    const checked = Number.isFinite(value) && name.length < ALWAYS_CHECKED_BYTES ? undefined : this.#pack(name, value)
    this.bytes += checked?.length ?? 0
    // The reducer gets a copy, since it may change a value that the user's code still holds or gives again.
    return { live: checked === undefined ? value : undefined, timestamp, checked, unchecked: undefined, interval: 1 }
  }

  #merge(name: string, before: Accumulator, value: unknown, time: number): Accumulator {
    const timestamp = Math.max(before.timestamp, time)
    const [checked, packed] = [before.checked ?? pack(before.live), this.#pack(name, value)]
    const { count = 0, bytes = 0 } = before.unchecked ?? {}
    const unchecked = { value: packed, earlier: before.unchecked, count: count + 1, bytes: bytes + packed.length }
    this.bytes += packed.length
    try {
      const earlier = before.live ?? this.#fold(checked, listOf(before.unchecked))
      const after = { live: this.#call(earlier, value), timestamp, checked, unchecked, interval: before.interval }
      const isDue = unchecked.count >= after.interval || unchecked.bytes >= checked.length
      return isDue ? this.#check(name, after) : after
    } catch {
      if (before.checked !== undefined) before.live = undefined
      return this.#rebuild(name, [checked, ...listOf(unchecked)], timestamp, true)
    }
  }

  /** Checks less often for as long as the value grows slowly, so that one which doubles is caught in time. */
  #check(name: string, { live, timestamp, checked: before = '', interval }: Accumulator): Accumulator {
    const checked = this.#pack(name, live)
    const isSlow = checked.length > ALWAYS_CHECKED_BYTES && checked.length < 1.5 * before.length
    return { live, timestamp, checked, unchecked: undefined, interval: isSlow ? 2 * interval : Math.ceil(interval / 2) }
  }

  #checkLast(name: string, accumulator: Accumulator): Accumulator {
    const { live, checked = '', unchecked, timestamp } = accumulator
    try {
      if (live !== undefined) return this.#check(name, accumulator)
    } catch {
      // The rebuild meets the same error, and finds its cause.
    }
    return this.#rebuild(name, [checked, ...listOf(unchecked)], timestamp, false)
  }

  /** Reduces the values again, without the bad ones. With `throwsForLast`, the last is the caller's to deal with. */
  #rebuild(name: string, values: Packed[], timestamp: number, throwsForLast: boolean): Accumulator {
    const closed: Result[] = []
    let checked = values[0] as Packed
    for (let from = 1; from < values.length; from++) {
      const good = this.#mergeWhileGood(name, checked, values.slice(from))
      ;[checked, from] = [good.merged, from + good.count]
      const { error } = good
      const next = values[from]
      if (next === undefined) break
      const isFull = error instanceof TooLarge && checked.length + next.length > this.#maxBytes() / 4
      if (isFull || isAtFault(checked, next, this.#fn, error)) {
        closed.push(new Result(name, checked, timestamp, isFull ? undefined : error))
        checked = next
      } else if (throwsForLast && from === values.length - 1) throw error
      else closed.push(new Result(name, next, timestamp, error ?? new Error(String(error))))
    }
    for (const result of closed) this.#closed.push(result)
    return { live: undefined, timestamp, checked, unchecked: undefined, interval: 1 }
  }

  /** Bisects for the longest run of values that can be merged into `start`. `error` is that of the value after it. */
  #mergeWhileGood(name: string, start: Packed, values: Packed[]): { merged: Packed; count: number; error: unknown } {
    let [merged, count, failsAt] = [start, 0, values.length + 1]
    let error: unknown
    for (let until = values.length; count + 1 < failsAt; until = (count + failsAt) >> 1) {
      try {
        ;[merged, count] = [this.#pack(name, this.#fold(merged, values.slice(count, until))), until]
      } catch (thrown) {
        ;[error, failsAt] = [thrown, until]
      }
    }
    return { merged, count, error }
  }

  #fold(start: Packed, values: Packed[]): unknown {
    return values.reduce((sum: unknown, value) => this.#call(sum, unpackWhole(value)), unpackWhole(start))
  }

  #call(a: unknown, b: unknown): unknown {
    return notPromise(this.#fn(a, b), 'reduceByKey()')
  }

  #pack(name: string, value: unknown): Packed {
    let packed: Packed
    try {
      packed = pack(value)
    } catch (cause) {
      throw cannotStore('value', bytesOfName(name), cause)
    }
    const limit = this.#maxBytes()
    const fits = (size: number): boolean => size + RECORD_OVERHEAD <= limit
    if (fits(3 * (name.length + packed.length)) || fits(Buffer.byteLength(name) + Buffer.byteLength(packed)))
      return packed
    throw new TooLarge(
      cannotStore('value', bytesOfName(name), `it is larger than the limit of ${inMiB(limit)}`).message,
    )
  }
}

/** Oldest first. */
function listOf(newest: Unchecked | undefined): Packed[] {
  const values: Packed[] = []
  for (let each = newest; each; each = each.earlier) values.push(each.value)
  return values.reverse()
}
