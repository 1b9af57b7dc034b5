import TinyQueue from 'tinyqueue'
import { NEVER, type StateEntry, type StateStore } from '../contracts/state.ts'
import { HaltPartitionError } from '../support/errors.ts'
import { Fifo } from '../support/fifo.ts'
import type { StateBudget } from './budget.ts'

/** An entry of a Map, and the headers of two strings. */
const ENTRY_OVERHEAD = 88
/** An empty Map, which each time with a timer has. */
const TIME_OVERHEAD = 256

function weightOf(key: string, value: string | undefined): number {
  if (value === undefined) return 0
  // One character outside ASCII can make each take two bytes.
  return ENTRY_OVERHEAD + key.length + (Buffer.byteLength(value) === value.length ? value.length : 2 * value.length)
}

/** An entry and its value. With no value, the entry is absent. */
export interface StateChange extends Omit<StateEntry, 'value'> {
  value: string | undefined
}

/** The entries of one time. */
interface Bucket {
  entries: Map<string, string>
  /** Kept between calls of `first`. A new iterator would pass over all the deleted entries again. */
  keys?: MapIterator<string>
  firstKey?: string
}

/** The state of one task, on the heap. */
export class MemoryStore implements StateStore {
  size = 0
  readonly #budget: StateBudget
  readonly #name: string
  readonly #buckets = new Map<number, Bucket>()
  /** The times of the buckets, least first. It may still hold some whose bucket has gone. */
  readonly #times = new TinyQueue<number>()
  /** What each change has replaced, oldest first. One with no key is a change to `watermarks`. */
  readonly #undo = new Fifo<StateChange | Pick<StateChange, 'value'>>()
  #released = 0
  #changedKeys = new Map<number, Set<string>>()
  #watermarks: string | undefined
  #loggedWatermarks: string | undefined
  #bytes = 0

  /** `name` is that of the task's partition, for messages. */
  constructor(budget: StateBudget, name: string) {
    this.#budget = budget
    this.#name = name
  }

  get watermarks(): string | undefined {
    return this.#watermarks
  }

  set watermarks(value: string | undefined) {
    this.#undo.push({ value: this.#watermarks })
    this.#watermarks = value
  }

  get changed(): boolean {
    return this.#changedKeys.size > 0 || this.#watermarks !== this.#loggedWatermarks
  }

  get(key: string, time: number = NEVER): string | undefined {
    return this.#buckets.get(time)?.entries.get(key)
  }

  put(key: string, value: string | undefined, time: number = NEVER): void {
    const before = this.get(key, time)
    const growth = weightOf(key, value) - weightOf(key, before)
    if (!this.#budget.allows(growth)) throw new HaltPartitionError(this.#budget.exceededBy(this.#name))
    this.#undo.push({ time, key, value: before })
    this.#set(time, key, value, growth)
    this.#markChanged(time, key)
  }

  get firstTime(): number {
    for (let time; (time = this.#times.peek()) !== undefined; this.#times.pop())
      if (this.#buckets.has(time)) return time
    return NEVER
  }

  first(): StateEntry | undefined {
    const time = this.firstTime
    const bucket = this.#buckets.get(time)
    if (!bucket || time === NEVER) return undefined
    const key = (bucket.firstKey ??= (bucket.keys ??= bucket.entries.keys()).next().value as string)
    return { time, key, value: bucket.entries.get(key) as string }
  }

  count(until: number): number {
    if (this.firstTime > until) return 0
    return this.#buckets.entries().reduce((sum, [time, { entries }]) => sum + (time <= until ? entries.size : 0), 0)
  }

  sortTimers(): void {
    for (const [time, { entries }] of this.#buckets) {
      if (time !== NEVER)
        this.#buckets.set(time, { entries: new Map([...entries].sort(([a], [b]) => (a < b ? -1 : 1))) })
    }
  }

  savepoint(): number {
    return this.#released + this.#undo.size
  }

  rollback(savepoint: number): void {
    for (let change; this.savepoint() > savepoint && (change = this.#undo.pop());) {
      if ('key' in change) this.load(change)
      else this.#watermarks = change.value
    }
  }

  release(savepoint: number): void {
    for (; this.#released < savepoint && this.#undo.shift();) this.#released++
  }

  close(): void {
    this.#account(-this.size, -this.#bytes)
  }

  /** Sets what the changelog holds already. */
  load({ time, key, value }: StateChange): void {
    this.#set(time, key, value, weightOf(key, value) - weightOf(key, this.get(key, time)))
  }

  loadWatermarks(value: string | undefined): void {
    this.#watermarks = this.#loggedWatermarks = value
  }

  /** The entries that were put since the last call. No rollback may go back beyond this. */
  *takeChanges(): Generator<StateChange> {
    const changed = this.#changedKeys
    this.#changedKeys = new Map()
    this.release(this.savepoint())
    for (const [time, keys] of changed) for (const key of keys) yield { time, key, value: this.get(key, time) }
  }

  /** `watermarks`, if they have changed since the last call. */
  takeWatermarks(): string | undefined {
    return this.#watermarks === this.#loggedWatermarks ? undefined : (this.#loggedWatermarks = this.#watermarks)
  }

  #set(time: number, key: string, value: string | undefined, growth: number): void {
    const bucket = this.#buckets.get(time) ?? this.#addBucket(time)
    const { entries } = bucket
    const { size } = entries
    if (value !== undefined) entries.set(key, value)
    else if (entries.delete(key) && bucket.firstKey === key) bucket.firstKey = undefined
    this.#account(entries.size - size, growth)
    if (entries.size > 0 || time === NEVER) return
    this.#buckets.delete(time)
    this.#account(0, -TIME_OVERHEAD)
  }

  #addBucket(time: number): Bucket {
    const bucket = { entries: new Map<string, string>() }
    this.#buckets.set(time, bucket)
    if (time === NEVER) return bucket
    this.#times.push(time)
    this.#account(0, TIME_OVERHEAD)
    return bucket
  }

  #markChanged(time: number, key: string): void {
    const keys = this.#changedKeys.get(time)
    if (keys) keys.add(key)
    else this.#changedKeys.set(time, new Set([key]))
  }

  #account(keys: number, bytes: number): void {
    this.size += keys
    this.#bytes += bytes
    this.#budget.used.stateKeys += keys
    this.#budget.used.stateBytes += bytes
  }
}
