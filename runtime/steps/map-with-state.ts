import type { State } from '../contracts/job-api.ts'
import type { KeyedStep } from '../contracts/state.ts'
import type { StateStep } from '../contracts/topology.ts'
import { unpackText } from '../formats/packing.ts'
import { notPromise } from '../support/errors.ts'
import { packState } from './stored-values.ts'

/** One call's view of its key. Nothing reaches the store until the call has returned. */
class KeyState implements State<unknown> {
  readonly #key: string
  #packed: string | undefined
  #open = true

  constructor(key: string, packed: string | undefined) {
    this.#key = key
    this.#packed = packed
  }

  static close(state: KeyState): string | undefined {
    state.#open = false
    return state.#packed
  }

  get(): unknown {
    return this.#packed === undefined ? undefined : unpackText(this.#packed)
  }

  set(value: unknown): void {
    this.#put(packState('state', this.#key, value))
  }

  clear(): void {
    this.#put(undefined)
  }

  #put(packed: string | undefined): void {
    if (!this.#open) throw new Error('state can be changed only during the call of mapWithState() that it was given to')
    this.#packed = packed
  }
}

export const mapWithState = ({ fn }: StateStep): KeyedStep => ({
  onRecord(context) {
    const { key, state, record } = context
    const before = state.get(key)
    const view = new KeyState(key, before)
    const result = notPromise(fn(context.value(), view, record), 'mapWithState()')
    const after = KeyState.close(view)
    if (after !== before) state.put(key, after)
    context.emit(result)
  },
})
