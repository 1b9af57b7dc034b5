import type { TopicPartition } from './partitions.ts'
import type { Envelope } from './batch-builder.ts'
import { decodeHeaders, encodeHeaders, type Header } from './headers.ts'
import type { FilePlace, RecordView } from './record-view.ts'
import type { StreamRecord } from './stream-record.ts'
import { asBytes, decodeText, wellFormed } from './bytes.ts'

type RecordFields = Pick<
  RecordView,
  'file' | 'bytes' | 'offset' | 'timestamp' | 'keyStart' | 'keyLength' | 'headersStart' | 'end'
>

/**
 * A record on its way through the steps. It points into its batch, and hands users only copies. A step that changes
 * it makes a new one, so that the outputs of a flatMap do not share changes.
 */
export class FlowingRecord implements StreamRecord, Envelope {
  readonly topic: string
  readonly partition: number
  readonly offset: number
  readonly timestamp: number
  keySource: Buffer
  keyStart: number
  keyLength: number
  headerSource: Buffer
  headersStart: number
  headersEnd: number
  /** Set by `to`. */
  target: string | undefined = undefined
  /** A key from `keyBy` that is not bytes yet. Most never need to be, if they go to a reducer. */
  keyText: string | undefined = undefined
  readonly place: FilePlace | undefined

  constructor(origin: TopicPartition, parts: RecordFields) {
    this.topic = origin.topic
    this.partition = origin.partition
    this.offset = parts.offset
    this.timestamp = parts.timestamp
    this.keySource = this.headerSource = parts.bytes
    this.keyStart = parts.keyStart
    this.keyLength = parts.keyLength
    this.headersStart = parts.headersStart
    this.headersEnd = parts.end
    this.place = parts.file
  }

  get file(): string | undefined {
    return this.place?.name
  }

  get line(): number | undefined {
    return this.place && this.offset + this.place.lineShift
  }

  get key(): string | null {
    if (this.keyText !== undefined) return this.keyText
    return this.keyLength < 0 ? null : decodeText(this.keySource, this.keyStart, this.keyStart + this.keyLength, 'key')
  }

  get keyBytes(): Buffer | null {
    if (this.keyText !== undefined) return Buffer.from(this.keyText)
    return this.keyLength < 0
      ? null
      : Buffer.from(this.keySource.subarray(this.keyStart, this.keyStart + this.keyLength))
  }

  get headers(): Header[] {
    return decodeHeaders(this.headerSource, this.headersStart, this.headersEnd)
  }

  withKey(key: unknown): FlowingRecord {
    const given = typeof key === 'number' || typeof key === 'bigint' ? String(key) : key
    const record = this.#copy()
    record.keyText = typeof given === 'string' ? wellFormed(given, 'key') : undefined
    if (record.keyText === undefined) record.#setKey(toBytes(given, 'key'))
    return record
  }

  /** Must come before the record is written. */
  encodeKey(): void {
    if (this.keyText === undefined) return
    this.#setKey(Buffer.from(this.keyText))
    this.keyText = undefined
  }

  withHeaders(headers: unknown): FlowingRecord {
    const record = this.#copy()
    record.headerSource = encodeHeaders(toHeaders(headers))
    record.headersStart = 0
    record.headersEnd = record.headerSource.length
    return record
  }

  withTarget(topic: unknown): FlowingRecord {
    if (typeof topic !== 'string') throw new TypeError('the function given to to() must return the name of a topic')
    const record = this.#copy()
    record.target = topic
    return record
  }

  /** What users see when they print or return a record: its public parts, and not its whole batch. */
  toJSON(): Omit<StreamRecord, 'keyBytes'> {
    const { key, topic, partition, offset, timestamp, headers } = this
    return {
      key,
      topic,
      partition,
      offset,
      timestamp,
      headers,
      ...(this.place && { file: this.file, line: this.line }),
    }
  }

  [Symbol.for('nodejs.util.inspect.custom')](): object {
    return this.toJSON()
  }

  #setKey(bytes: Buffer | null): void {
    if (bytes) this.keySource = bytes
    this.keyStart = 0
    this.keyLength = bytes?.length ?? -1
  }

  #copy(): FlowingRecord {
    const { offset, timestamp, keyStart, keyLength, headersStart } = this
    const parts = {
      bytes: this.keySource,
      offset,
      timestamp,
      keyStart,
      keyLength,
      headersStart,
      end: this.headersEnd,
      file: this.place,
    }
    const record = new FlowingRecord(this, parts)
    record.headerSource = this.headerSource
    record.target = this.target
    record.keyText = this.keyText
    return record
  }
}

function toBytes(value: unknown, what: string): Buffer | null {
  if (value === null) return null
  if (typeof value === 'string') return Buffer.from(wellFormed(value, what))
  const bytes = asBytes(value)
  if (!bytes) throw new TypeError(`the ${what} must be a string, bytes or null, and is ${typeof value}`)
  return Buffer.from(bytes)
}

function toHeaders(headers: unknown): Header[] {
  if (typeof headers !== 'object' || headers === null || (!Array.isArray(headers) && Symbol.iterator in headers)) {
    throw new TypeError('the headers must be a list of { name, value }, or a plain object')
  }
  const list = Array.isArray(headers)
    ? (headers as ({ name?: unknown; value?: unknown } | null | undefined)[])
    : Object.entries(headers).map(([name, value]: [string, unknown]) => ({ name, value }))
  return list.map((header) => {
    if (typeof header?.name !== 'string') throw new TypeError('each header needs a name')
    return { name: wellFormed(header.name, 'name of a header'), value: toBytes(header.value, 'value of a header') }
  })
}
