import type { FlowingRecord } from '../../record/flowing-record.ts'
import { checkOutputBytes } from '../../record/outputs.ts'
import type { Item } from './in-flight.ts'

/** What an item and its record take in memory, beside the value. */
const ITEM_OVERHEAD = 192
const FIELD_OVERHEAD = 16

/**
 * The values that come of one record before an async step. It throws when they pass the limit on a record's outputs.
 */
export class ItemList {
  readonly items: Item[] = []
  /** About how much memory the items after the first take. A record with one value is not worth measuring. */
  bytes = 0

  /** Reads an iterable that the user's code gave, and that may have no end. */
  static valuesOf(iterable: Iterable<unknown>): unknown[] {
    if (Array.isArray(iterable)) return iterable
    const values: unknown[] = []
    let bytes = 0
    for (const value of iterable) {
      checkOutputBytes((bytes += ITEM_OVERHEAD + sizeOf(value)))
      values.push(value)
    }
    return values
  }

  add(value: unknown, record: FlowingRecord): void {
    if (this.items.push({ value, record }) === 1) return
    checkOutputBytes((this.bytes += ITEM_OVERHEAD + (record.keyText?.length ?? 0) + sizeOf(value)))
  }
}

/** Looks no deeper than the value's own fields. What lies below is often a parent or a row that all items share. */
function sizeOf(value: unknown, isField = false): number {
  if (typeof value === 'string') return value.length
  if (ArrayBuffer.isView(value)) return value.byteLength
  if (isField || typeof value !== 'object' || value === null) return 0
  return Object.values(value).reduce((sum: number, field) => sum + FIELD_OVERHEAD + sizeOf(field, true), 0)
}
