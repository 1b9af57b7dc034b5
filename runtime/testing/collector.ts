import { isUtf8 } from 'node:buffer'
import type { Outlet } from '../dataflow/leg.ts'
import type { Encode } from '../formats/codecs.ts'
import type { FlowingRecord } from '../record/flowing-record.ts'
import type { Continuation } from '../steps/local-steps.ts'
import { asBytes, decodeJson, encodeJsonValue } from '../formats/values.ts'
import type { OutputRecord } from './types.ts'

/** Stands where the sink would. Values are encoded as for a sink, and read back. */
export class Collector implements Outlet {
  readonly full = false
  readonly records: OutputRecord<unknown>[] = []
  readonly #encode: Encode
  #held: OutputRecord<unknown>[] = []

  constructor(encode: Encode) {
    this.#encode = encode
  }

  readonly add: Continuation = (value, record) => {
    const encoded = this.#encode(value)
    if (encoded === null || (typeof encoded !== 'string' && asBytes(value)))
      return this.#hold(encoded && Buffer.from(encoded), record)
    const isText = typeof value === 'string' && this.#encode !== encodeJsonValue
    const bytes = Buffer.from(encoded)
    this.#hold(isText ? value : decodeJson(bytes, 0, bytes.length), record)
  }

  addTombstone(record: FlowingRecord): void {
    this.#hold(null, record)
  }

  clear(): void {
    this.#held = []
  }

  write(): boolean {
    for (const record of this.#held) this.records.push(record)
    return true
  }

  prepare(): Promise<void> {
    return Promise.resolve()
  }

  #hold(value: unknown, { keyBytes, timestamp, headers, target }: FlowingRecord): void {
    const key = keyBytes && isUtf8(keyBytes) ? keyBytes.toString() : null
    this.#held.push({ value, key, keyBytes, timestamp, headers, topic: target })
  }
}
