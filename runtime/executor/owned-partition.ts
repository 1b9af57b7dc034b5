import { isDeepStrictEqual } from 'node:util'
import type { Halt, PartitionStatus } from '../../api/executor.ts'
import type { Feed } from '../kafka/fetch/feed.ts'
import type { Fetcher } from '../kafka/fetch/fetcher.ts'
import type { Position, TopicPartition } from '../kafka/partitions.ts'
import { RecordReader } from '../kafka/records/record-reader.ts'
import type { GroupPosition } from '../offsets/kafka-store.ts'
import type { Copy, Start } from '../offsets/ledger.ts'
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
  /** True while the stores hold the only evidence of why it cannot start, which a commit would overwrite. */
  keptAsFound = false
  readonly #fetcher: Fetcher
  readonly #topicId: string
  #committed: GroupPosition
  #copied = -1
  #end = 0

  constructor(start: Start, fetcher: Fetcher, hunter: Hunter) {
    const { topic, partition, offset } = start
    this.topic = topic
    this.partition = partition
    this.offset = offset
    this.epoch = start.epoch
    this.#topicId = start.topicId
    this.#committed = { topic, partition, offset }
    this.#fetcher = fetcher
    this.hunt = new CrashHunt(start.note, offset, hunter)
    this.seek(start)
  }

  /** The end of the log, as last seen. */
  get end(): number {
    return Math.max(this.feed?.lastStableOffset ?? -1, this.#end)
  }

  get hasMoved(): boolean {
    return this.offset !== this.#committed.offset
  }

  get copyIsStale(): boolean {
    return !this.keptAsFound && this.#copied !== this.#committed.offset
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
    this.feed = this.#fetcher.open(this, this.#topicId, { offset, epoch })
  }

  stop(): void {
    this.#end = this.end
    if (this.feed) this.#fetcher.discard(this.feed)
    this.feed = undefined
    this.reader = undefined
  }

  /** What a commit would store now. */
  entry(checkpoint: number, parting: boolean): GroupPosition {
    const { topic, partition, offset, epoch, hunt } = this
    return { topic, partition, offset, epoch, checkpoint, note: parting ? hunt.partingNote(offset) : hunt.note(offset) }
  }

  isCommitted(entry: GroupPosition): boolean {
    return isDeepStrictEqual(entry, this.#committed)
  }

  wasCommitted(entry: GroupPosition): void {
    this.#committed = entry
  }

  /** The last commit, as the checkpoint keeps it. */
  copy(drained: boolean): Copy {
    const { topic, partition, offset } = this.#committed
    return { topic, partition, topicId: this.#topicId, offset, end: this.end, drained }
  }

  wasCopied({ offset }: Copy): void {
    this.#copied = offset
  }

  /** A fetch begins at a batch, which can be before the offset. */
  #skipTo(reader: RecordReader): boolean {
    while (reader.next()) if (reader.offset >= this.offset) return true
    return false
  }
}
