import { isUtf8 } from 'node:buffer'
import type { Sink } from '../contracts/sink.ts'
import type { Encode } from '../contracts/topology.ts'
import { decodeJson, encodeJsonValue } from '../formats/values.ts'
import { asBytes } from '../record/bytes.ts'
import type { Outputs } from '../record/outputs.ts'
import type { OutputRecord } from './types.ts'

/** By the first byte of an encoded value: how a consumer would read the rest. */
const READERS: ((bytes: Buffer) => unknown)[] = [
  (bytes) => Buffer.from(bytes),
  (bytes) => bytes.toString(),
  (bytes) => decodeJson(bytes, 0, bytes.length),
]
const [BYTES, TEXT, JSON_VALUE] = [0, 1, 2]

/** Encodes as for a real sink, behind one byte that tells the MemorySink what the value was. */
export const tagged =
  (encode: Encode): Encode =>
  (value) => {
    const encoded = encode(value)
    const isText = typeof value === 'string' && encode !== encodeJsonValue
    const tag = asBytes(value) ? BYTES : isText ? TEXT : JSON_VALUE
    return encoded === null ? null : Buffer.concat([Buffer.of(tag), Buffer.from(encoded)])
  }

/** Reads back each output that `tagged` has encoded. */
export class MemorySink implements Sink {
  readonly full = false
  readonly records: OutputRecord<unknown>[] = []

  check(): boolean {
    return true
  }

  write(outputs: Outputs): void {
    for (let index = 0; index < outputs.count; index++) {
      const { record, value } = outputs.at(index)
      const { keyBytes, timestamp, headers, target } = record
      const bytes = value as Buffer | null
      this.records.push({
        value: bytes && READERS[bytes[0] ?? BYTES]?.(bytes.subarray(1)),
        key: keyBytes && isUtf8(keyBytes) ? keyBytes.toString() : null,
        keyBytes,
        timestamp,
        headers,
        topic: target,
      })
    }
  }

  flush(): Promise<void> {
    return Promise.resolve()
  }
}
