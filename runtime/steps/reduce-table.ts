import { isUtf8 } from 'node:buffer'
import type { Result } from '../dataflow/cell.ts'
import type { Reducer } from '../topology/plan.ts'
import { settled } from './local-steps.ts'
import { naming } from '../record/keys.ts'
import { checkStorable, pack } from '../formats/packing.ts'
import { ReportedError } from '../support/errors.ts'

/** Half a surrogate pair, which no key that is text can hold. */
const NOT_TEXT = '\ud800'

/** A key as a Map's key. Text stays as it is, so a key from `keyBy` is never encoded just to be looked up. */
export function nameOfKey(bytes: Buffer, start: number, length: number): string {
  const text = bytes.toString('utf8', start, start + length)
  if (!text.includes('\ufffd') || isUtf8(bytes.subarray(start, start + length))) return text
  return NOT_TEXT + bytes.toString('latin1', start, start + length)
}

const bytesOfName = (name: string): Buffer =>
  name.startsWith(NOT_TEXT) && !name.isWellFormed() ? Buffer.from(name.slice(1), 'latin1') : Buffer.from(name)

interface Partial {
  name: string
  value: unknown
  timestamp: number
  merges: number
}

/** One value for each key, of all that were added. */
export class ReduceTable {
  readonly #fn: Reducer
  #partials = new Map<string, Partial>()

  constructor(fn: Reducer) {
    this.#fn = fn
  }

  get size(): number {
    return this.#partials.size
  }

  /** If the reducer throws, nothing has changed. `trail` gets what `takeBack` needs. */
  add(name: string, value: unknown, timestamp: number, trail?: unknown[]): void {
    const partial = this.#partials.get(name)
    if (!partial) {
      this.#check(name, value)
      this.#partials.set(name, { name, value, timestamp, merges: 0 })
      trail?.push(name, undefined)
      return
    }
    const merged = settled(this.#fn(partial.value, value), 'reduceByKey()')
    const merges = ++partial.merges
    // Looking through a growing value at every merge would take quadratic time.
    if (typeof merged !== 'object' || (merges & (merges - 1)) === 0) this.#check(name, merged)
    trail?.push(name, partial.value)
    partial.value = merged
    if (timestamp > partial.timestamp) partial.timestamp = timestamp
  }

  takeBack(trail: unknown[]): void {
    while (trail.length > 0) {
      const [value, name] = [trail.pop(), trail.pop() as string]
      if (value === undefined) this.#partials.delete(name)
      else (this.#partials.get(name) as Partial).value = value
    }
  }

  /** Empties the table. Each value is packed when it is asked for. */
  drain(): (() => Result)[] {
    const partials = [...this.#partials.values()]
    this.#partials = new Map()
    return partials.map(({ name, value, timestamp }) => () => {
      const key = bytesOfName(name)
      try {
        return {
          key,
          value: naming(
            'value',
            () => key,
            () => pack(value),
          ),
          timestamp,
        }
      } catch (cause) {
        throw new ReportedError('StateInvalid', `In reduceByKey(), ${(cause as Error).message}`, { cause })
      }
    })
  }

  #check(name: string, value: unknown): void {
    if (Number.isFinite(value)) return
    naming(
      'value',
      () => bytesOfName(name),
      () => checkStorable(value),
    )
  }
}
