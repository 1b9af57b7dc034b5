import { isDeepStrictEqual } from 'node:util'
import type { CommitMetadata } from '../../api/commit-metadata.ts'
import type { Halt, PartitionStatus, Problem } from '../../api/executor.ts'
import type { Strand } from '../dataflow/strand.ts'
import { nameOf, type Position } from '../record/partitions.ts'
import { RecordReader } from '../record/record-reader.ts'
import type { GroupPosition } from '../offsets/kafka-store.ts'
import type { Copy, Start } from '../offsets/offset-manager.ts'
import type { FilePlace, RecordView } from '../record/record-view.ts'
import type { OffsetRange } from '../contracts/job-api.ts'
import type { Feeds, SourceFeed } from '../contracts/source.ts'
import { CrashHunt, type Hunter } from './poison-detector.ts'
import { Intake } from './input-metrics.ts'

/** A partition that this executor works on, and how far it has got. */
export class OwnedPartition implements Strand {
  readonly topic: string
  readonly partition: number
  readonly start: Start
  readonly hunt: CrashHunt
  readonly intake: Intake = new Intake()
  /** All before this offset has been taken. */
  offset: number
  epoch: number
  /** Left out while the partition is halted or finished. */
  feed: SourceFeed | undefined
  /** On the feed's first batch, once that has been opened. */
  reader: RecordReader | undefined
  halt: Halt | undefined
  /** Whether the cause of the halt can go away, so that the record is worth another try. */
  mayRecover = false
  /** True while the stores hold the only evidence of why it cannot start, which a commit would overwrite. */
  keptAsFound = false
  readonly #feeds: Feeds
  #attached: CommitMetadata['parts']
  #committed: GroupPosition
  #copied = -1
  #end = 0

  constructor(start: Start, feeds: Feeds, hunter: Hunter) {
    const { topic, partition, offset } = start
    this.topic = topic
    this.partition = partition
    this.offset = offset
    this.epoch = start.epoch
    this.start = start
    this.#committed = { topic, partition, offset }
    this.#feeds = feeds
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

  get committedNote(): CommitMetadata | undefined {
    return this.#committed.metadata
  }

  get copyIsStale(): boolean {
    return !this.keptAsFound && this.#copied !== this.#committed.offset
  }

  get status(): PartitionStatus {
    const { topic, partition, offset, end } = this
    return { topic, partition, position: offset, committed: this.#committed.offset, end: Math.max(end, offset) }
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
      if (batch.bytes && this.#skipTo((this.reader ??= this.#open(batch.bytes, batch.file, detach)))) {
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
    this.feed = this.#feeds.open(this.start, { offset, epoch })
  }

  stop(): void {
    this.#end = this.end
    if (this.feed) this.#feeds.discard(this.feed)
    this.feed = undefined
    this.reader = undefined
  }

  stopBefore(offset: number): void {
    this.stop()
    if (offset < this.offset) [this.offset, this.epoch] = [offset, -1]
  }

  haltBefore(offset: number, problem: Problem): void {
    this.halt = { ...problem, topic: this.topic, partition: this.partition, offset }
    this.stopBefore(offset)
  }

  describe({ file, offset }: RecordView): string {
    return `The record at ${file ? `line ${offset + file.lineShift} of file ${file.name}` : `${nameOf(this)} offset ${offset}`}`
  }

  rangeOf(from: number, until: number): OffsetRange {
    return { topic: this.topic, partition: this.partition, from, until }
  }

  /** Puts a little JSON in the note of this and every later commit. All of a note must fit 4,096 bytes. */
  attach(name: string, value: unknown): void {
    this.#attached = { ...this.#attached, [name]: value }
  }

  /** What a commit would store now. */
  entry(checkpoint: number, parting: boolean, run: CommitMetadata['run']): GroupPosition {
    const { topic, partition, offset, epoch, hunt } = this
    const note = { ...(parting ? hunt.partingNote(offset) : hunt.note(offset)), run, parts: this.#attached }
    return { topic, partition, offset, epoch, checkpoint, metadata: note }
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
    return { topic, partition, topicId: this.start.topicId, offset, end: this.end, drained }
  }

  wasCopied({ offset }: Copy): void {
    this.#copied = offset
  }

  #open(batch: Buffer, file: FilePlace | undefined, detach: boolean): RecordReader {
    this.intake.opened(batch)
    const reader = new RecordReader(batch, detach)
    return file ? Object.assign(reader, { file }) : reader
  }

  /** A fetch begins at a batch, which can be before the offset. */
  #skipTo(reader: RecordReader): boolean {
    while (reader.next()) if (reader.offset >= this.offset) return true
    return false
  }
}
