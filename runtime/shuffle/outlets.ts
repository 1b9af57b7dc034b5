import type { Result } from '../dataflow/cell.ts'
import { EncodingOutlet, type Outlet, type Writer } from '../dataflow/leg.ts'
import type { Wait } from '../task/runner.ts'
import type { KeyedStepSpec, Reducer } from '../topology/plan.ts'
import { envelopeOf, type RecordView } from '../record/record-view.ts'
import type { FlowingRecord } from '../record/flowing-record.ts'
import type { Continuation } from '../steps/local-steps.ts'
import { pack } from '../formats/packing.ts'
import type { Channel } from './channel.ts'
import { nameOfKey, ReduceTable } from '../steps/reduce-table.ts'

/** Past either, what has been combined is sent on without waiting for the commit. */
const MAX_KEYS = 50_000
const MAX_INPUT_BYTES = 32 * 1024 * 1024

const keyless = (kind: string): Error => new Error(`it has no key, which ${kind}() needs. Give it one with keyBy()`)

export function sendResult(channel: Channel, { key, value, timestamp }: Result): void {
  channel.send(envelopeOf(key, timestamp), value, Buffer.byteLength(value))
}

/** Reduces values here first, so that a key crosses the shuffle about once in a batch. */
export class Combiner implements Outlet {
  readonly #table: ReduceTable
  readonly #channel: Channel
  // Reused, since a word count comes through here once for each word.
  readonly #names: string[] = []
  readonly #values: unknown[] = []
  readonly #trail: unknown[] = []
  #count = 0
  #inputBytes = 0

  constructor(fn: Reducer, channel: Channel) {
    this.#table = new ReduceTable(fn)
    this.#channel = channel
  }

  get full(): boolean {
    return this.#channel.full
  }

  readonly add: Continuation = (value, record) => {
    this.#names[this.#count] = record.keyText ?? nameOfRecordKey(record)
    this.#values[this.#count++] = value
  }

  addTombstone(): void {
    // None reaches a keyed step.
  }

  clear(): void {
    this.#count = 0
  }

  write(input: RecordView): boolean {
    const trail = this.#trail
    try {
      for (let at = 0; at < this.#count; at++)
        this.#table.add(this.#names[at] as string, this.#values[at], input.timestamp, trail)
    } catch (error) {
      this.#table.takeBack(trail)
      throw error
    }
    trail.length = 0
    this.#inputBytes += input.end - input.tailStart
    return true
  }

  prepare(): Promise<void> {
    return Promise.resolve()
  }

  get overfull(): boolean {
    return this.#table.size >= MAX_KEYS || this.#inputBytes >= MAX_INPUT_BYTES
  }

  /** Must not be cut short by anything that lets a commit follow. */
  async sendAll(wait?: Pick<Wait, 'flush'>): Promise<void> {
    this.#inputBytes = 0
    for (const result of this.#table.drain()) {
      sendResult(this.#channel, result())
      if (wait && this.#channel.full) await wait.flush()
    }
  }

  discard(): void {
    this.#inputBytes = 0
    this.#table.drain()
  }
}

function nameOfRecordKey({ keySource, keyStart, keyLength }: FlowingRecord): string {
  if (keyLength < 0) throw keyless('reduceByKey')
  return nameOfKey(keySource, keyStart, keyLength)
}

export function outletInto(step: KeyedStepSpec, channel: Channel): Outlet {
  if (step.kind === 'reduceByKey') return new Combiner(step.fn, channel)
  const writer: Writer = {
    get full() {
      return channel.full
    },
    write(outputs) {
      for (let index = 0; index < outputs.count; index++) {
        const { record, tail } = outputs.at(index)
        if (record.keyLength < 0 && step.kind !== 'repartition') throw keyless(step.kind)
        if (record.timestamp < 0 && step.kind === 'window') throw new Error('it has no timestamp, which window() needs')
        channel.check(record, tail)
      }
      for (let index = 0; index < outputs.count; index++) {
        const { record, value, valueLength } = outputs.at(index)
        channel.send(record, value as string | Buffer, valueLength)
      }
      return true
    },
    prepare: () => Promise.resolve(),
  }
  return new EncodingOutlet(writer, packForShuffle, { recordsOut: 0 })
}

function packForShuffle(value: unknown): string | Buffer {
  try {
    return pack(value)
  } catch (cause) {
    throw new Error(`the value cannot be shuffled: ${(cause as Error).message}`, { cause })
  }
}
