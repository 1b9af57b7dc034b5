import { inMiB, MAX_EXPANDED_BYTES } from './limits.ts'
import { tailSize, type EncodedValue } from './batch-builder.ts'
import type { FlowingRecord } from './flowing-record.ts'

/** What an output takes in memory beside its bytes. It bounds an endless flatMap of tiny values too. */
const OUTPUT_OVERHEAD = 64
const KEPT_SLOTS = 1024

export interface Output {
  record: FlowingRecord
  value: EncodedValue
  /** In bytes; -1 for a tombstone. */
  valueLength: number
  /** Its size in a batch, from the key on. */
  tail: number
}

/** The outputs of one record, held back until all of them are known to be good. */
export class Outputs {
  /** Only the first `count` are current. Resizing the array for each record would cost more than filling it. */
  #slots: Output[] = []
  #bytes = 0
  count = 0

  at(index: number): Output {
    return this.#slots[index] as Output
  }

  clear(): void {
    if (this.count > KEPT_SLOTS) this.#slots = []
    this.count = 0
    this.#bytes = 0
  }

  add(record: FlowingRecord, value: EncodedValue): void {
    record.encodeKey()
    const valueLength = typeof value === 'string' ? Buffer.byteLength(value) : (value?.length ?? -1)
    const tail = tailSize(record, valueLength)
    this.#bytes += tail + OUTPUT_OVERHEAD
    if (this.#bytes > MAX_EXPANDED_BYTES) {
      throw new Error(`the outputs of this one record pass the limit of ${inMiB(MAX_EXPANDED_BYTES)}`)
    }
    this.#slots[this.count++] = { record, value, valueLength, tail }
  }
}
