import type { Reducer } from '../contracts/topology.ts'
import { pack, packText, unpackWhole, type Packed } from '../formats/packing.ts'
import { bytesOfRawKey, showKey } from '../record/keys.ts'
import { inMiB, MAX_RECORD_BYTES } from '../record/limits.ts'
import type { KeyedResult } from '../record/record-view.ts'
import { messageOf, notPromise } from '../support/errors.ts'

/** `what` is the value, the state or the window of the key. A TypeError stays one: see `isAtFault`. */
export function cannotStore(what: string, key: Buffer, cause: unknown): Error {
  const message = `the ${what} of key ${showKey(key)} cannot be stored: ${messageOf(cause)}`
  return cause instanceof TypeError ? new TypeError(message, { cause }) : new Error(message, { cause })
}

/** Throws an error that names the key, if the value cannot be kept in state. */
export function packState(what: string, rawKey: string, value: unknown): string {
  try {
    const packed = packText(value)
    if (packed.length * 3 <= MAX_RECORD_BYTES || Buffer.byteLength(packed) <= MAX_RECORD_BYTES) return packed
    throw new Error(`it is larger than the limit of ${inMiB(MAX_RECORD_BYTES)}`)
  } catch (cause) {
    throw cannotStore(what, bytesOfRawKey(rawKey), cause)
  }
}

/**
 * Whether a reducer's error is the fault of the earlier value, and not of the later one. The first value of a key meets
 * no reducer, so one that lacks a field is accepted, and would then fail every good value after it. It is known by
 * giving a TypeError even when it is merged with itself, while the later value does not.
 */
export function isAtFault(earlier: Packed, later: Packed, fn: Reducer, error: unknown): boolean {
  const mergedWithItself = (value: Packed): unknown => {
    try {
      pack(notPromise(fn(unpackWhole(value), unpackWhole(value)), 'the reducer'))
      return undefined
    } catch (thrown) {
      return thrown
    }
  }
  if (!(error instanceof TypeError)) return false
  return mergedWithItself(later) === undefined && mergedWithItself(earlier) instanceof TypeError
}

/** A record has failed because of a bad value in state. The error policy deals with that value, and not the record. */
export class BadStoredValue extends Error {
  readonly result: KeyedResult
  /** Removes the value from state, after which the record can run again. */
  readonly remove: () => void

  constructor(result: KeyedResult, remove: () => void) {
    super(messageOf(result.error))
    this.result = result
    this.remove = remove
  }
}
