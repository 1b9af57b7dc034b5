// A changelog has a partition for each of its shuffle's. The first byte of a key says what the record is.
import { NEVER } from '../contracts/state.ts'
import type { KeyedStepSpec } from '../contracts/topology.ts'
import type { RecordView } from '../record/record-view.ts'
import type { MemoryStore } from './memory-store.ts'

const ENTRY = 'k'
const WATERMARKS = 'c'

/** A window is stored under its start, and not under the time of its timer, so that `grace` can be changed. */
const timerDelay = (step: KeyedStepSpec): number | undefined =>
  step.kind === 'window' ? step.size + step.grace : undefined

/** The records that bring the changelog up to date. A null value removes its key. */
export function* changelogRecords(
  store: MemoryStore,
  step: KeyedStepSpec,
): Generator<[key: Buffer, value: string | null]> {
  const delay = timerDelay(step)
  for (const { time, key, value } of store.takeChanges()) {
    const start = delay === undefined ? '' : `${time - delay}:`
    yield [Buffer.from(ENTRY + start + key, 'latin1'), value ?? null]
  }
  const watermarks = store.takeWatermarks()
  if (watermarks !== undefined) yield [Buffer.from(WATERMARKS), watermarks]
}

/** Puts one record of the changelog into a store. */
export function replay(record: RecordView, store: MemoryStore, step: KeyedStepSpec): void {
  const { bytes, keyStart, keyLength, valueStart, valueLength } = record
  const value = valueLength < 0 ? undefined : bytes.toString('utf8', valueStart, valueStart + valueLength)
  if (bytes[keyStart] === WATERMARKS.charCodeAt(0)) return store.loadWatermarks(value)
  const delay = timerDelay(step)
  const colon = delay === undefined ? keyStart : bytes.indexOf(':', keyStart)
  const time = delay === undefined ? NEVER : Number(bytes.toString('latin1', keyStart + 1, colon)) + delay
  store.load({ time, key: bytes.toString('latin1', colon + 1, keyStart + keyLength), value })
}
