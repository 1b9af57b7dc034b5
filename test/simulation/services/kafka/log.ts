import { crc32c } from '@node-rs/crc32'
import * as layout from '../../../../runtime/record/layout.ts'
import { RecordReader } from '../../../../runtime/record/record-reader.ts'
import { buildBatch, readBatch, type PlainRecord } from '../../../support/batches.ts'
import type { Code } from './codes.ts'

export interface Writer {
  producerId: bigint
  epoch: number
}

interface Batch {
  bytes: Buffer
  baseOffset: number
  nextOffset: number
  /** `open` until the marker of its transaction is written. */
  fate: 'open' | 'committed' | 'aborted' | 'marker'
}

interface ProducerState {
  epoch: number
  /** The first sequence numbers of its last five batches, by which a retry is recognised. */
  recent: number[]
  nextSequence: number
  open: Batch[]
}

export interface StoredRecord extends PlainRecord {
  offset: number
  transactional: boolean
}

/** One partition. Replicas are not modelled: what is written is acknowledged and never lost. */
export class Log {
  start = 0
  end = 0
  leader: number
  leaderEpoch = 0
  /** Fetches that wait for records. */
  readonly watchers = new Set<() => void>()
  /** Every record that has been committed, in that order. Compaction and deletion leave this alone. */
  readonly history: StoredRecord[] = []
  #batches: Batch[] = []
  readonly #producers = new Map<bigint, ProducerState>()
  readonly #aborted: { producerId: bigint; firstOffset: number; lastOffset: number }[] = []

  constructor(leader: number) {
    this.leader = leader
  }

  get lastStableOffset(): number {
    let offset = this.end
    for (const { open } of this.#producers.values()) offset = Math.min(offset, open[0]?.baseOffset ?? offset)
    return offset
  }

  /** `verify` asks the transaction's coordinator whether this partition is part of it (KIP-890). */
  append(bytes: Buffer, verify: (writer: Writer) => Code = () => 'NONE'): Code {
    const writer = {
      producerId: bytes.readBigInt64BE(layout.PRODUCER_ID),
      epoch: bytes.readInt16BE(layout.PRODUCER_EPOCH),
    }
    if (writer.producerId < 0n) return this.#appendCommitted(bytes)
    const transactional = isTransactional(bytes)
    const known = this.#producers.get(writer.producerId)
    const verdict = transactional && !known?.open.length ? verify(writer) : 'NONE'
    if (verdict !== 'NONE') return verdict
    if (known && writer.epoch < known.epoch) return 'INVALID_PRODUCER_EPOCH'
    const state = this.#stateOf(writer)
    const sequence = bytes.readInt32BE(layout.BASE_SEQUENCE)
    if (state.recent.includes(sequence)) return 'NONE'
    if (known && sequence !== state.nextSequence) return 'OUT_OF_ORDER_SEQUENCE_NUMBER'
    state.recent = [...state.recent.slice(-4), sequence]
    state.nextSequence = sequence + bytes.readInt32BE(layout.RECORD_COUNT)
    if (!transactional) return this.#appendCommitted(bytes)
    state.open.push(this.#add(bytes, 'open'))
    return 'NONE'
  }

  /** Writes the marker that ends a transaction in this partition. */
  mark(writer: Writer, commit: boolean): void {
    const open = this.#stateOf(writer).open.splice(0)
    for (const batch of open) {
      batch.fate = commit ? 'committed' : 'aborted'
      if (commit) this.history.push(...recordsOf(batch))
    }
    if (!commit && open[0]) this.#aborted.push({ ...writer, firstOffset: open[0].baseOffset, lastOffset: this.end })
    const stamp = { ...writer, sequence: -1, transactional: true }
    const marker = buildBatch([{ key: Buffer.of(0, 0, 0, Number(commit)), value: Buffer.alloc(6) }], 0, stamp)
    marker.writeInt16BE(layout.TRANSACTIONAL | layout.CONTROL, layout.ATTRIBUTES)
    this.#add(withChecksum(marker), 'marker')
  }

  /** What a `read_committed` fetch gets: at least one batch if there is one, and the aborted transactions among them. */
  read(from: number, maxBytes: number) {
    const until = this.lastStableOffset
    const parts: Buffer[] = []
    let [size, next] = [0, from]
    for (let index = this.#batches.findLastIndex(({ nextOffset }) => nextOffset <= from) + 1; ; index++) {
      const batch = this.#batches[index]
      if (!batch || batch.baseOffset >= until || (size > 0 && size + batch.bytes.length > maxBytes)) break
      parts.push(batch.bytes)
      size += batch.bytes.length
      next = batch.nextOffset
    }
    const aborted = this.#aborted.filter(({ firstOffset, lastOffset }) => lastOffset >= from && firstOffset < next)
    return { records: Buffer.concat(parts), aborted }
  }

  /** The first offset whose record is that late, or -1. */
  offsetAt(timestamp: number, until: number): number {
    const records = this.#batches.flatMap((batch) => (batch.fate === 'marker' ? [] : recordsOf(batch)))
    const found = records.find((record) => record.offset >= this.start && record.timestamp >= timestamp)
    return found && found.offset < until ? found.offset : -1
  }

  deleteBefore(offset: number): void {
    this.start = Math.max(this.start, offset)
    this.#batches = this.#batches.filter(({ nextOffset }) => nextOffset > this.start)
  }

  /** Keeps the last committed record of each key, at its offset. The last batch stays, as the active segment does. */
  compact(): void {
    const until = Math.min(this.lastStableOffset, this.#batches.at(-1)?.baseOffset ?? 0)
    const closed = this.#batches.filter(({ nextOffset }) => nextOffset <= until)
    const records = closed.filter(({ fate }) => fate === 'committed').flatMap(recordsOf)
    const kept = new Set(new Map(records.map(({ key, offset }) => [key?.toString('latin1'), offset])).values())
    for (const batch of closed) if (batch.fate !== 'marker') batch.bytes = keepOnly(batch.bytes, kept)
    this.#batches = this.#batches.filter(({ bytes }) => bytes.length > layout.HEADER_SIZE)
  }

  #stateOf({ producerId, epoch }: Writer): ProducerState {
    const known = this.#producers.get(producerId)
    if (known && known.epoch >= epoch) return known
    const state = { epoch, recent: [], nextSequence: 0, open: known?.open ?? [] }
    this.#producers.set(producerId, state)
    return state
  }

  #appendCommitted(bytes: Buffer): Code {
    this.history.push(...recordsOf(this.#add(bytes, 'committed')))
    return 'NONE'
  }

  #add(sent: Buffer, fate: Batch['fate']): Batch {
    const bytes = Buffer.from(sent)
    bytes.writeBigInt64BE(BigInt(this.end), layout.BASE_OFFSET)
    bytes.writeInt32BE(this.leaderEpoch, layout.LEADER_EPOCH)
    const batch = { bytes, fate, baseOffset: this.end, nextOffset: this.end + bytes.readInt32BE(layout.RECORD_COUNT) }
    this.#batches.push(batch)
    this.end = batch.nextOffset
    for (const wake of this.watchers) wake()
    return batch
  }
}

const isTransactional = (batch: Buffer): boolean => (batch.readInt16BE(layout.ATTRIBUTES) & layout.TRANSACTIONAL) !== 0

function recordsOf({ bytes }: Batch): StoredRecord[] {
  const reader = new RecordReader(bytes, true)
  const transactional = isTransactional(bytes)
  return readBatch(bytes).map((record) => ({ ...record, transactional, offset: reader.next() ? reader.offset : -1 }))
}

function keepOnly(batch: Buffer, offsets: Set<number>): Buffer {
  const reader = new RecordReader(batch, true)
  const records: Buffer[] = []
  for (let from = 0; reader.next(); from = reader.end) {
    if (offsets.has(reader.offset)) records.push(reader.bytes.subarray(from, reader.end))
  }
  const bytes = Buffer.concat([batch.subarray(0, layout.HEADER_SIZE), ...records])
  bytes.writeInt32BE(bytes.length - layout.LEADER_EPOCH, layout.LENGTH)
  bytes.writeInt16BE(bytes.readInt16BE(layout.ATTRIBUTES) & ~layout.COMPRESSION_BITS, layout.ATTRIBUTES)
  bytes.writeInt32BE(records.length, layout.RECORD_COUNT)
  return withChecksum(bytes)
}

function withChecksum(batch: Buffer): Buffer {
  batch.writeUInt32BE(crc32c(batch.subarray(layout.ATTRIBUTES)), layout.CRC)
  return batch
}
