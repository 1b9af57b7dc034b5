import type { RecordReader } from '../../record/record-reader.ts'
import { decodeJson } from '../../formats/values.ts'
import { decodeText } from '../../record/bytes.ts'
import { deepFreeze, type Rows } from '../table.ts'

/** What a key costs beside its bytes. Without it, a table of tiny rows could fill any heap. */
const ROW_OVERHEAD = 32

interface Origin {
  partition: number
  timestamp: number
  bytes: number
}

/** The latest value of each key in a topic. */
export class TopicRows {
  readonly rows: Rows = new Map()
  bytes = 0
  readonly #origins = new Map<string, Origin>()
  readonly #isText: boolean

  constructor(isText: boolean) {
    this.#isText = isText
  }

  /** Throws if the record cannot be a row, and has then changed nothing. */
  apply(partition: number, record: RecordReader): void {
    const { bytes, keyStart, keyLength, valueStart, valueLength, timestamp } = record
    if (keyLength < 0) throw new Error('it has no key')
    const key = decodeText(bytes, keyStart, keyStart + keyLength, 'key')
    const earlier = this.#origins.get(key)
    // Once partitions have been added, a key's old value lies in another one, and can be read last.
    if (earlier && earlier.partition !== partition && earlier.timestamp > timestamp) return
    const end = valueStart + valueLength
    if (valueLength < 0) this.rows.delete(key)
    else if (this.#isText) this.rows.set(key, decodeText(bytes, valueStart, end, 'value'))
    else this.rows.set(key, deepFreeze(decodeJson(bytes, valueStart, end)))
    const size = keyLength + Math.max(valueLength, 0) + ROW_OVERHEAD
    this.bytes += size - (earlier?.bytes ?? 0)
    this.#origins.set(key, { partition, timestamp, bytes: size })
  }

  /** Deleted keys are remembered only while partitions may still be read out of order. */
  forgetDeleted(): void {
    if (this.#origins.size === this.rows.size) return
    for (const [key, { bytes }] of this.#origins) {
      if (this.rows.has(key)) continue
      this.#origins.delete(key)
      this.bytes -= bytes
    }
  }
}
