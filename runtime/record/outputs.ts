import { tailSize, type EncodedValue } from './batch-builder.ts'
import { FlowingRecord } from './flowing-record.ts'
import { inMiB, MAX_EXPANDED_BYTES } from './limits.ts'

/** What an output counts for beside its bytes, so that an endless flatMap of tiny values meets the limit too. */
export const OUTPUT_OVERHEAD = 64
/** Past either, further outputs are kept as bytes. As objects they would take several times the limit. */
const MAX_SLOTS = 1024
const MAX_SLOT_BYTES = 1024 * 1024
const PAGE_BYTES = 256 * 1024
/** A compact output begins with the lengths of its key, its value and its headers. */
const LENGTHS_BYTES = 12

export interface Output {
  record: FlowingRecord
  value: EncodedValue
  /** In bytes; -1 for a tombstone. */
  valueLength: number
  /** Its size in a batch, from the key on. */
  tail: number
}

/** Throws if the outputs of one record, at this size, pass the limit. */
export function checkOutputBytes(bytes: number): void {
  if (bytes > MAX_EXPANDED_BYTES) {
    throw new Error(`the outputs of this one record pass the limit of ${inMiB(MAX_EXPANDED_BYTES)}`)
  }
}

/** The outputs of one record, held back until all of them are known to be good. */
export class Outputs {
  count = 0
  /** Reused: resizing the array for each record would cost more than filling it. */
  readonly #slots: Output[] = []
  #compact: CompactOutputs | undefined
  #bytes = 0

  at(index: number): Output {
    const compact = this.#compact
    return compact && index >= compact.first ? compact.at(index) : (this.#slots[index] as Output)
  }

  clear(): void {
    if (this.#bytes > MAX_SLOT_BYTES) this.#slots.length = 0
    this.#compact = undefined
    this.count = 0
    this.#bytes = 0
  }

  add(record: FlowingRecord, value: EncodedValue): void {
    record.encodeKey()
    const valueLength = typeof value === 'string' ? Buffer.byteLength(value) : (value?.length ?? -1)
    const tail = tailSize(record, valueLength)
    const fitsSlot = this.count < MAX_SLOTS && this.#bytes < MAX_SLOT_BYTES
    checkOutputBytes((this.#bytes += tail + OUTPUT_OVERHEAD))
    if (fitsSlot) this.#slots[this.count] = { record, value, valueLength, tail }
    else (this.#compact ??= new CompactOutputs(this.count)).add(record, value, valueLength)
    this.count++
  }
}

interface Page {
  bytes: Buffer
  used: number
  /** The index of its first output. */
  first: number
  starts: number[]
  /** For each output, a record with the same partition, offset and timestamp. Most outputs share one. */
  origins: FlowingRecord[]
  targets: (string | undefined)[]
}

/** The outputs from the index `first` on, written one after another into pages. */
class CompactOutputs {
  readonly first: number
  readonly #pages: Page[] = []
  #count = 0

  constructor(first: number) {
    this.first = first
  }

  add(record: FlowingRecord, value: EncodedValue, valueLength: number): void {
    const { keySource, keyStart, keyLength, headerSource, headersStart, headersEnd } = record
    const headersLength = headersEnd - headersStart
    const page = this.#pageFor(LENGTHS_BYTES + Math.max(keyLength, 0) + Math.max(valueLength, 0) + headersLength)
    const { bytes, origins } = page
    const last = origins.at(-1)
    page.starts.push(page.used)
    page.targets.push(record.target)
    origins.push(last && sameOrigin(last, record) ? last : record)
    let at = page.used
    for (const length of [keyLength, valueLength, headersLength]) at = bytes.writeInt32LE(length, at)
    if (keyLength > 0) at += keySource.copy(bytes, at, keyStart, keyStart + keyLength)
    at += typeof value === 'string' ? bytes.write(value, at) : (value?.copy(bytes, at) ?? 0)
    page.used = at + headerSource.copy(bytes, at, headersStart, headersEnd)
    this.#count++
  }

  at(index: number): Output {
    const { bytes, first, starts, origins, targets } = this.#pages.findLast((page) => page.first <= index) as Page
    const [start, origin] = [starts[index - first] as number, origins[index - first] as FlowingRecord]
    const [keyLength, valueLength] = [bytes.readInt32LE(start), bytes.readInt32LE(start + 4)]
    const keyStart = start + LENGTHS_BYTES
    const valueStart = keyStart + Math.max(keyLength, 0)
    const headersStart = valueStart + Math.max(valueLength, 0)
    const end = headersStart + bytes.readInt32LE(start + 8)
    const { offset, timestamp, place: file } = origin
    const record = new FlowingRecord(origin, { bytes, offset, timestamp, file, keyStart, keyLength, headersStart, end })
    record.target = targets[index - first]
    const value = valueLength < 0 ? null : bytes.subarray(valueStart, headersStart)
    return { record, value, valueLength, tail: tailSize(record, valueLength) }
  }

  #pageFor(size: number): Page {
    const last = this.#pages.at(-1)
    if (last && last.used + size <= last.bytes.length) return last
    // A large output gets a page of its own size, or up to half of each page would stay empty.
    const bytes = Buffer.allocUnsafeSlow(size > PAGE_BYTES / 8 ? size : PAGE_BYTES)
    const page = { bytes, used: 0, first: this.first + this.#count, starts: [], origins: [], targets: [] }
    this.#pages.push(page)
    return page
  }
}

const sameOrigin = (a: FlowingRecord, b: FlowingRecord): boolean =>
  a.offset === b.offset && a.timestamp === b.timestamp && a.partition === b.partition && a.topic === b.topic
