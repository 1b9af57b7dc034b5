import { inMiB, MAX_RECORD_BYTES } from '../record/limits.ts'
import { HaltPartitionError } from '../support/errors.ts'
import type { StateBudget } from './budget.ts'

/** An entry of a Map, and the headers of two strings. */
const ENTRY_OVERHEAD = 88

function weightOf(key: string, value: string | undefined): number {
  if (value === undefined) return 0
  // One character outside ASCII can make each take two bytes.
  return ENTRY_OVERHEAD + key.length + (Buffer.byteLength(value) === value.length ? value.length : 2 * value.length)
}

export function checkStateSize(packed: string): string {
  if (packed.length * 3 > MAX_RECORD_BYTES && Buffer.byteLength(packed) > MAX_RECORD_BYTES) {
    throw new Error(`it is larger than the limit of ${inMiB(MAX_RECORD_BYTES)}`)
  }
  return packed
}

/**
 * The state of one shuffle partition. Values are kept packed: so code cannot change one behind the log's back, a change
 * is easy to take back, and the size is known.
 */
export class StateTable {
  bytes = 0
  readonly #entries = new Map<string, string>()
  #changed = new Set<string>()
  #owner: { budget: StateBudget; name: string } | undefined

  get size(): number {
    return this.#entries.size
  }

  get(key: string): string | undefined {
    return this.#entries.get(key)
  }

  keys(): Iterable<string> {
    return this.#entries.keys()
  }

  /** Sets what the log holds already. */
  load(key: string, value: string | undefined): void {
    const before = this.#entries.get(key)
    const growth = weightOf(key, value) - weightOf(key, before)
    if (value === undefined) this.#entries.delete(key)
    else this.#entries.set(key, value)
    this.#account(Number(value !== undefined) - Number(before !== undefined), growth)
    this.bytes += growth
  }

  set(key: string, value: string | undefined): void {
    this.load(key, value)
    this.#changed.add(key)
  }

  /** Throws unless all of these changes fit. */
  checkRoom(changes: [key: string, value: string][]): void {
    if (!this.#owner) return
    const { budget, name } = this.#owner
    const growth = changes.reduce((sum, [key, value]) => sum + weightOf(key, value) - weightOf(key, this.get(key)), 0)
    if (!budget.allows(growth)) throw new HaltPartitionError(budget.exceededBy(name))
  }

  /** The keys that were set since the last call. */
  takeChanged(): Set<string> {
    const changed = this.#changed
    this.#changed = new Set()
    return changed
  }

  /** From here until `release`, it counts in the budget. */
  charge(budget: StateBudget, name: string): void {
    this.#owner = { budget, name }
    this.#account(this.size, this.bytes)
  }

  release(): void {
    this.#account(-this.size, -this.bytes)
    this.#owner = undefined
  }

  #account(keys: number, bytes: number): void {
    const used = this.#owner?.budget.used
    if (!used) return
    used.stateKeys += keys
    used.stateBytes += bytes
  }
}
