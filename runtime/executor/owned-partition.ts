import type { Halt, PartitionStatus } from '../../api/executor.ts'
import type { Feed } from '../kafka/fetch/feed.ts'
import type { Fetcher } from '../kafka/fetch/fetcher.ts'
import type { Position, TopicPartition } from '../kafka/partitions.ts'
import { RecordReader } from '../kafka/records/record-reader.ts'
import { formatNote, parseNote } from '../offsets/commit-note.ts'
import type { Committed } from '../offsets/group-offsets.ts'
import { CrashHunt, type Hunter } from './crash-hunt.ts'

/** A partition that this executor works on, and how far it has got. */
export class OwnedPartition implements TopicPartition {
  readonly topic: string
  readonly partition: number
  readonly hunt: CrashHunt
  /** All before this offset has been handed to the sink. */
  offset: number
  epoch: number
  /** Left out while the partition is halted or finished. */
  feed: Feed | undefined
  /** On the feed's first batch, once that has been opened. */
  reader: RecordReader | undefined
  halt: Halt | undefined
  /** Whether the cause of the halt can go away, so that the record is worth another try. */
  mayRecover = false
  readonly #fetcher: Fetcher
  #committed: Committed

  constructor(start: Committed, fetcher: Fetcher, hunter: Hunter) {
    this.topic = start.topic
    this.partition = start.partition
    this.offset = start.offset
    this.epoch = start.epoch
    this.#committed = start
    this.#fetcher = fetcher
    this.hunt = new CrashHunt(parseNote(start.metadata), start.offset, hunter)
    this.seek(start)
  }

  get hasMoved(): boolean {
    return this.offset !== this.#committed.offset
  }

  get status(): PartitionStatus {
    return { topic: this.topic, partition: this.partition, position: this.offset, committed: this.#committed.offset }
  }

  /**
   * Moves to the next record before `until`, and gives the reader that is on it. The offset passes whatever lies
   * between that holds no record, and stays before the record itself.
   */
  nextRecord(until: number, detach: boolean): RecordReader | undefined {
    for (let batch; this.offset < until && (batch = this.feed?.peek());) {
      if (batch.baseOffset >= until) {
        // The offsets in this gap are of no known epoch. Claiming them for the batch's would look like a truncation.
        this.offset = until
        this.epoch = -1
        break
      }
      if (batch.bytes && this.#skipTo((this.reader ??= new RecordReader(batch.bytes, detach)))) {
        if (this.reader.offset < until) return this.reader
        this.reader.putBack()
        this.passed(until - 1)
        break
      }
      if (batch.nextOffset > this.offset) this.passed(batch.nextOffset - 1)
      this.reader = undefined
      this.feed?.shift()
    }
    return undefined
  }

  /** Marks an offset of the feed's first batch as done. */
  passed(offset: number): void {
    this.offset = offset + 1
    this.epoch = this.feed?.peek()?.epoch ?? -1
  }

  seek({ offset, epoch }: Position): void {
    this.stop()
    this.offset = offset
    this.epoch = epoch
    this.feed = this.#fetcher.open(this, { offset, epoch })
  }

  stop(): void {
    if (this.feed) this.#fetcher.discard(this.feed)
    this.feed = undefined
    this.reader = undefined
  }

  /** What a commit would have to store now, or nothing if the last one says the same. */
  pendingCommit(parting: boolean): Committed | undefined {
    const { topic, partition, offset, epoch, hunt } = this
    const note = parting ? hunt.partingNote(offset) : hunt.note(offset)
    const metadata = formatNote(this.halt && !parting ? { ...note, halted: true } : note)
    return this.hasMoved || metadata !== this.#committed.metadata
      ? { topic, partition, offset, epoch, metadata }
      : undefined
  }

  wasCommitted(entry: Committed): void {
    this.#committed = entry
  }

  /** A fetch begins at a batch, which can be before the offset. */
  #skipTo(reader: RecordReader): boolean {
    while (reader.next()) if (reader.offset >= this.offset) return true
    return false
  }
}
