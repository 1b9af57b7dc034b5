import { isUtf8 } from 'node:buffer'
import type { WindowResult } from '../contracts/job-api.ts'
import type { KeyContext, KeyedStep } from '../contracts/state.ts'
import type { Reducer, WindowStep } from '../contracts/topology.ts'
import { packText, unpackText } from '../formats/packing.ts'
import { bytesOfRawKey } from '../record/keys.ts'
import { notPromise } from '../support/errors.ts'
import { BadStoredValue, isAtFault, packState } from './stored-values.ts'

/**
 * The ends of the windows that hold a time, earliest first. Windows start at multiples of the slide since the epoch.
 */
function windowEnds({ size, slide }: WindowStep, time: number): number[] {
  const ends = []
  for (let start = (Math.floor((time - size) / slide) + 1) * slide; start <= time; start += slide)
    ends.push(start + size)
  return ends
}

/**
 * `window().reduce()`. The window of a key is a timer that carries the reduced value, and is due at its end plus grace.
 */
export const window = (spec: WindowStep): KeyedStep => ({
  onRecord(context) {
    const open = windowEnds(spec, context.record.timestamp).filter((end) => end + spec.grace > context.watermark)
    if (open.length === 0) context.late()
    for (const end of open) addTo(end + spec.grace, spec.fn, context)
  },

  onTimer(context) {
    const [key, end] = [context.record.keyBytes as Buffer, context.record.timestamp + 1]
    const text = isUtf8(key) ? key.toString() : null
    context.emit({ key: text, start: end - spec.size, end, value: context.value() } satisfies WindowResult<unknown>)
  },

  outputWatermark: (watermark) => watermark - spec.grace,
})

function addTo(closesAt: number, fn: Reducer, context: KeyContext): void {
  const { key, state, record } = context
  const before = state.get(key, closesAt)
  try {
    const after =
      before === undefined ? context.value() : notPromise(fn(unpackText(before), context.value()), 'reduce()')
    state.put(key, packState('window', key, after), closesAt)
  } catch (error) {
    if (before === undefined || !isAtFault(before, packText(context.value()), fn, error)) throw error
    const result = { key: bytesOfRawKey(key), value: before, timestamp: record.timestamp, error }
    throw new BadStoredValue(result, () => state.put(key, undefined, closesAt))
  }
}
