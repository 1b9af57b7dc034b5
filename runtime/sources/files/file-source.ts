import { filesTopicOf } from '../../../api/source-topics.ts'
import type { FilesSourceSpec } from '../../../api/source.ts'
import { milliseconds } from '../../../api/units.ts'
import type { OwnedPartition } from '../../task/task.ts'
import type { Commit } from '../../executor/participant.ts'
import type { Surroundings } from '../../executor/surroundings.ts'
import { locate } from '../../files/open.ts'
import { BufferPool } from '../../record/buffer-pool.ts'
import type { Position } from '../../record/partitions.ts'
import type { Start } from '../../offsets/offset-manager.ts'
import { ReportedError } from '../../support/errors.ts'
import { inBackground, sleep } from '../../support/waiting.ts'
import type { Source, SourceFeed } from '../../contracts/source.ts'
import { Glob, type FoundFile } from './glob.ts'
import { LineBuffer } from './line-buffer.ts'
import { ownOutputMatcher } from './own-output.ts'
import { ProgressTopic } from './progress-topic.ts'
import { Scanner, type Listing } from './scanner.ts'
import { SplitReader, type SplitReaderOptions } from './split-reader.ts'
import { FileSplit } from './file-split.ts'

const SCAN_PAUSE = 1000
/** A slow listing takes at most about a tenth of the time. */
const PAUSE_PER_SCAN_TIME = 10

/**
 * Reads the lines of files. The group shares out the partitions of the progress topic, and a file belongs to the one
 * that its path hashes to.
 */
export class FileSource implements Source {
  readonly #around: Surroundings
  readonly #parts: SplitReaderOptions
  readonly #nothingMatches: string
  readonly #topic: ProgressTopic
  readonly #scanner: Scanner
  readonly #pool = new BufferPool()
  readonly #life = new AbortController()
  readonly #shares = new WeakMap<Start, FileSplit>()
  readonly #readers = new Map<SourceFeed, { reader: SplitReader; partition: number }>()
  #listing: Listing | undefined
  #watching = false
  #unwritten: ReturnType<FileSplit['takeChanges']> = []

  constructor({ path, encoding }: FilesSourceSpec, around: Surroundings) {
    const { job, directory, host, home, problems, log, changed } = around
    const { files, path: pattern } = locate(path, milliseconds(job.spec.kafka.requestTimeout), directory, host.volume)
    const bounded = job.spec.run === 'AvailableNow'
    this.#around = around
    this.#parts = { files, encoding, bounded, problems, log, changed }
    this.#nothingMatches = `No file matches source.files.path, ${files.locationOf(pattern)}. Names that begin with _ or . are skipped.`
    this.#topic = new ProgressTopic(filesTopicOf(job), home)
    const [glob, isOutput] = [new Glob(files, path, directory), ownOutputMatcher(job.spec, directory)]
    const find = async (): Promise<FoundFile[]> => (await glob.find()).filter((file) => !isOutput(file.path))
    this.#scanner = new Scanner(find, files.locationOf(pattern), bounded)
  }

  get bytes(): { done: number; total: number } {
    const feeds = [...this.#readers.values()].map(({ reader }) => reader.feed)
    return {
      done: feeds.reduce((sum, { bytesDone }) => sum + bytesDone, 0),
      total: feeds.reduce((sum, { bytesTotal }) => sum + bytesTotal, 0),
    }
  }

  async topics(): Promise<string[]> {
    await this.#topic.ensure()
    return [this.#topic.name]
  }

  /** A bounded run reads the files that are listed here. How many lines they hold is known only at their end. */
  async ends(): Promise<Map<string, number>> {
    const listing = await this.#scanner.scan()
    if (listing.size === 0) {
      if (await this.#topic.isEmpty()) throw new ReportedError('FileInvalid', this.#nothingMatches)
      this.#around.log.info(this.#nothingMatches)
    }
    this.#distribute(listing)
    return new Map()
  }

  limitTo(): void {
    // `ends` has done that.
  }

  endOf({ feed }: OwnedPartition): number {
    const reader = feed && this.#readers.get(feed)?.reader
    return this.#parts.bounded && reader?.idle ? reader.feed.nextOffset : Infinity
  }

  caughtUp(partitions: OwnedPartition[]): Promise<OwnedPartition[]> {
    const isIdle = ({ feed }: OwnedPartition): boolean =>
      !!feed && !feed.peek() && !!this.#readers.get(feed)?.reader.idle
    return Promise.resolve(partitions.filter(isIdle))
  }

  async restore(starts: Start[]): Promise<void> {
    const own = starts.filter(({ topic }) => topic === this.#topic.name)
    const stored = await this.#topic.read(own)
    let forgotten = 0
    for (const [index, start] of own.entries()) {
      const files = stored[index] ?? new Map<string, never>()
      const share = new FileSplit(files)
      // Any progress has moved the offset, so only a reset brings it back to 0.
      if (start.offset === 0 && !start.blocked) {
        forgotten += files.size
        share.forgetAll()
      }
      this.#shares.set(start, share)
    }
    if (forgotten > 0)
      this.#around.log.warn(`The job starts over, so ${forgotten} files that it has read count as new.`)
  }

  open(start: Start, { offset }: Position): SourceFeed {
    const share = this.#shares.get(start) as FileSplit
    const feed = new LineBuffer(share, offset, this.#pool, this.#around.changed)
    const reader = new SplitReader(feed, share.rewind(offset), this.#parts)
    this.#readers.set(feed, { reader, partition: start.partition })
    if (this.#listing) reader.offer(this.#listing.get(start.partition) ?? [])
    if (!this.#parts.bounded && !this.#watching) inBackground(this.#watch())
    return feed
  }

  discard(feed: SourceFeed): void {
    this.#readers.get(feed)?.reader.close()
    this.#readers.delete(feed)
  }

  stage({ partitions }: Commit): Promise<void> {
    this.#unwritten = partitions.flatMap(({ start, offset }) => this.#shares.get(start)?.takeChanges(offset) ?? [])
    if (this.#unwritten.length > 0 && this.#around.home.use().transaction) this.#write()
    return Promise.resolve()
  }

  /**
   * With no transaction, progress follows the commit: a sink may count its output as written only from then on, and
   * an executor that has lost its partitions does not get this far.
   */
  async committed(commit: Commit): Promise<void> {
    if (this.#unwritten.length === 0) return
    this.#write()
    await commit.flush()
    this.#around.home.committed()
  }

  close(): void {
    this.#life.abort()
    for (const { reader } of this.#readers.values()) reader.close()
  }

  #write(): void {
    for (const [path, progress] of this.#unwritten.splice(0)) this.#topic.write(path, progress)
  }

  #distribute(listing: Listing): void {
    this.#listing = listing
    for (const { reader, partition } of this.#readers.values()) reader.offer(listing.get(partition) ?? [])
  }

  async #watch(): Promise<never> {
    const { problems, log } = this.#around
    const { signal } = this.#life
    this.#watching = true
    for (let began = 0, pause = SCAN_PAUSE; ;) {
      const listing = await problems.retry(signal, () => {
        began = performance.now()
        return this.#scanner.scan()
      })
      if (listing.size === 0 && !this.#listing) log.warn(`${this.#nothingMatches} The job waits for files.`)
      this.#distribute(listing)
      // The pause only doubles, or one listing that met a stall would hold up new files for ten times as long.
      pause = Math.min(Math.max(SCAN_PAUSE, (performance.now() - began) * PAUSE_PER_SCAN_TIME), 2 * pause)
      await sleep(pause, signal)
    }
  }
}
