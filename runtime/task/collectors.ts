import type { ShuffleWriter } from '../contracts/shuffle.ts'
import type { OutputWriter } from '../contracts/sink.ts'
import type { Encode, KeyedStepSpec, Reducer } from '../contracts/topology.ts'
import { pack, type Packed } from '../formats/packing.ts'
import type { FlowingRecord } from '../record/flowing-record.ts'
import { inMiB, MAX_RECORD_BYTES } from '../record/limits.ts'
import { checkOutputBytes, OUTPUT_OVERHEAD, Outputs } from '../record/outputs.ts'
import { envelopeOf, type KeyedResult } from '../record/record-view.ts'
import type { Continuation } from '../steps/local-steps.ts'
import { nameOfKey, ReduceTable } from '../steps/reduce-table.ts'
import type { DrainOptions } from './runner.ts'

/** Past either, the combiner sends what it holds without waiting for the commit. */
const MAX_COMBINED_KEYS = 50_000
const MAX_COMBINED_BYTES = 8 * 1024 * 1024
/** Combining gains little on values of this size, and a shuffle topic with Kafka's default limit still takes them. */
const COMBINE_UP_TO_BYTES = 256 * 1024
/** What a new key takes in the combiner, beside its name and value. */
const KEY_OVERHEAD = 192

/** The end of a stage's steps. It collects the outputs of one record, and then writes all of them or none. */
export interface Collector {
  readonly full: boolean
  readonly add: Continuation
  addTombstone?(record: FlowingRecord): void
  /** Drops what was added since the last `write`. */
  clear(): void
  /** Throws if an output can never be written. False means: call `lookUp`, and then `write` again. */
  write(now: number): boolean
  lookUp?(signal: AbortSignal): Promise<void>
  /** Sends what it holds back, if that is much. With `drain`, it sends all of it. */
  flush?(drain?: DrainOptions): Promise<void>
  /** Drops what it holds back. */
  abort?(): void
}

/** Encodes each output, and hands those of a record to a sink or a shuffle. */
export class EncodingCollector implements Collector {
  readonly add: Continuation
  readonly #outputs = new Outputs()
  readonly #writer: OutputWriter
  readonly #counter: { recordsOut: number }

  constructor(writer: OutputWriter, encode: Encode, counter: { recordsOut: number } = { recordsOut: 0 }) {
    const outputs = this.#outputs
    this.add = (value, record) => outputs.add(record, encode(value))
    this.#writer = writer
    this.#counter = counter
  }

  get full(): boolean {
    return this.#writer.full
  }

  addTombstone(record: FlowingRecord): void {
    this.#outputs.add(record, null)
  }

  clear(): void {
    this.#outputs.clear()
  }

  write(now: number): boolean {
    const outputs = this.#outputs
    if (!this.#writer.check(outputs, now)) return false
    this.#writer.write(outputs, now)
    this.#counter.recordsOut += outputs.count
    outputs.clear()
    return true
  }

  async lookUp(signal: AbortSignal): Promise<void> {
    await this.#writer.lookUp?.(this.#outputs, signal)
  }
}

const keyless = (kind: string): Error => new Error(`it has no key, which ${kind}() needs. Give it one with keyBy()`)

export function writeResult(shuffle: ShuffleWriter, { key, value, timestamp }: KeyedResult): void {
  shuffle.write(envelopeOf(key, timestamp), value, Buffer.byteLength(value), 0)
}

/** Reduces values before the shuffle, so that a key crosses it about once in a batch. */
class Combiner implements Collector {
  readonly #table: ReduceTable
  readonly #shuffle: ShuffleWriter
  /** What the outputs of the present record count for. */
  #bytes = 0

  constructor(fn: Reducer, shuffle: ShuffleWriter) {
    this.#table = new ReduceTable(fn, () => shuffle.maxRecordBytes, COMBINE_UP_TO_BYTES)
    this.#shuffle = shuffle
  }

  get full(): boolean {
    return this.#shuffle.full || this.#isLarge
  }

  readonly add: Continuation = (value, record) => {
    const { keyText, keySource, keyStart, keyLength, timestamp } = record
    if (keyText === undefined && keyLength < 0) throw keyless('reduceByKey')
    const table = this.#table
    const { size, bytes } = table
    table.add(keyText ?? nameOfKey(keySource, keyStart, keyLength), value, timestamp)
    checkOutputBytes((this.#bytes += table.bytes - bytes + (table.size > size ? KEY_OVERHEAD : OUTPUT_OVERHEAD)))
  }

  clear(): void {
    this.#table.rollback()
    this.#bytes = 0
  }

  write(): boolean {
    this.#table.accept()
    this.#bytes = 0
    return true
  }

  /** The results exist only here once it has begun, so no commit may follow if it is cut short. */
  async flush(drain?: DrainOptions): Promise<void> {
    if (!drain && !this.#isLarge) return
    for (const result of this.#table.drain()) {
      writeResult(this.#shuffle, result)
      if (drain && this.#shuffle.full) await drain.flush()
    }
  }

  abort(): void {
    this.#table.drain()
  }

  get #isLarge(): boolean {
    return this.#table.size >= MAX_COMBINED_KEYS || this.#table.bytes >= MAX_COMBINED_BYTES
  }
}

/** The collector of a stage that feeds this keyed step. A relay needs `sink` too. */
export function collectorInto(step: KeyedStepSpec, shuffle: ShuffleWriter, sink: OutputWriter): Collector {
  if (step.kind === 'reduceByKey') return new Combiner(step.fn, shuffle)
  const isRelay = step.kind === 'relay'
  const needsKey = !isRelay && step.kind !== 'repartition'
  const writer: OutputWriter = {
    get full() {
      return shuffle.full
    },
    check(outputs, now) {
      // Behind the relay, an output that the sink refuses could no longer fail the record that it came of.
      if (isRelay && !sink.check(outputs, now)) return false
      for (let index = 0; index < outputs.count; index++) {
        const { record, tail } = outputs.at(index)
        if (record.keyLength < 0 && needsKey) throw keyless(step.kind)
        if (record.timestamp < 0 && step.kind === 'window') throw new Error('it has no timestamp, which window() needs')
        const size = isRelay ? tail + 'null'.length : tail
        if (size > MAX_RECORD_BYTES) {
          throw new Error(`a shuffled value is larger than the limit of ${inMiB(MAX_RECORD_BYTES)}`)
        }
        shuffle.check?.(record, size)
      }
      return true
    },
    lookUp: async (outputs, signal) => sink.lookUp?.(outputs, signal),
    write(outputs) {
      for (let index = 0; index < outputs.count; index++) {
        const { record, value } = outputs.at(index)
        // A relay carries the bytes that are for the sink, or null for a tombstone.
        const packed = isRelay ? pack(value === null ? null : Buffer.from(value)) : (value as Packed)
        shuffle.write(record, packed, Buffer.byteLength(packed), record.partition)
      }
    },
  }
  return new EncodingCollector(writer, isRelay ? step.encode : packForShuffle)
}

function packForShuffle(value: unknown): Packed {
  try {
    return pack(value)
  } catch (cause) {
    throw new Error(`the value cannot be shuffled: ${(cause as Error).message}`, { cause })
  }
}
