import type { ResumePosition, TaskPosition } from '../../contracts/offsets.ts'
import type { Reader, Source, SourceProgress } from '../../contracts/source.ts'
import type { FileSystem } from '../../files/file-system.ts'
import type { SharedProducer } from '../../kafka/produce/shared-producer.ts'
import { BufferPool } from '../../record/buffer-pool.ts'
import type { Position, TopicPartition } from '../../record/partitions.ts'
import { ReportedError } from '../../support/errors.ts'
import type { Log } from '../../support/log.ts'
import type { Problems } from '../../support/problems.ts'
import { inBackground, sleep } from '../../support/waiting.ts'
import { FileSplit } from './file-split.ts'
import type { FoundFile } from './glob.ts'
import { LineBuffer } from './line-buffer.ts'
import { ProgressTopic } from './progress-topic.ts'
import { Scanner, type Listing } from './scanner.ts'
import { SplitReader } from './split-reader.ts'

const SCAN_PAUSE = 1000
/** A slow listing takes at most about a tenth of the time. */
const PAUSE_PER_SCAN_TIME = 10

export interface FileSourceOptions {
  files: FileSystem
  /** `source.files.path` in full, for messages. */
  location: string
  /** Lists the files that match it. */
  find: () => Promise<FoundFile[]>
  encoding: string
  bounded: boolean
  progressTopic: string
  producer: SharedProducer
  problems: Problems
  log: Log
  wake: () => void
}

/**
 * Reads the lines of files. The group shares out the partitions of the progress topic, and a file belongs to the one
 * that its path hashes to.
 */
export class FileSource implements Source, SourceProgress {
  readonly progress: SourceProgress = this
  readonly #options: FileSourceOptions
  readonly #nothingMatches: string
  readonly #topic: ProgressTopic
  readonly #scanner: Scanner
  readonly #pool = new BufferPool()
  readonly #life = new AbortController()
  /** These two are by partition. */
  readonly #splits = new Map<number, FileSplit>()
  readonly #readers = new Map<number, SplitReader>()
  #listing: Listing | undefined
  #watching = false
  #unwritten: ReturnType<FileSplit['takeChanges']> = []

  constructor(options: FileSourceOptions) {
    const { location, find, bounded, progressTopic, producer } = options
    this.#options = options
    this.#nothingMatches = `No file matches source.files.path, ${location}. Names that begin with _ or . are skipped.`
    this.#topic = new ProgressTopic(progressTopic, producer)
    this.#scanner = new Scanner(find, location, bounded)
  }

  get bytes(): { done: number; total: number } {
    const buffers = [...this.#readers.values()].map(({ buffer }) => buffer)
    return {
      done: buffers.reduce((sum, { bytesDone }) => sum + bytesDone, 0),
      total: buffers.reduce((sum, { bytesTotal }) => sum + bytesTotal, 0),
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
      this.#options.log.info(this.#nothingMatches)
    }
    this.#distribute(listing)
    return new Map()
  }

  endOf({ partition }: TopicPartition): number {
    const reader = this.#readers.get(partition)
    return this.#options.bounded && reader?.idle ? reader.buffer.nextOffset : Infinity
  }

  caughtUp<Task extends TaskPosition>(tasks: Task[]): Promise<Task[]> {
    const isIdle = (reader: SplitReader | undefined): boolean => !!reader?.idle && !reader.buffer.peek()
    return Promise.resolve(tasks.filter(({ partition }) => isIdle(this.#readers.get(partition))))
  }

  async recover(tasks: ResumePosition[], signal: AbortSignal): Promise<void> {
    const stored = await this.#topic.read(tasks)
    signal.throwIfAborted()
    let forgotten = 0
    for (const [index, { partition, offset, blocked }] of tasks.entries()) {
      const files = stored[index] ?? new Map<string, never>()
      const split = new FileSplit(files)
      // Any progress has moved the offset, so only a reset brings it back to 0.
      if (offset === 0 && !blocked) {
        forgotten += files.size
        split.forgetAll()
      }
      this.#splits.set(partition, split)
    }
    if (forgotten > 0)
      this.#options.log.warn(`The job starts over, so ${forgotten} files that it has read count as new.`)
  }

  open({ partition }: ResumePosition, { offset }: Position): Reader {
    const { files, encoding, bounded, problems, log, wake } = this.#options
    const split = this.#splits.get(partition) as FileSplit
    const buffer = new LineBuffer(split, offset, this.#pool, wake)
    const reader = new SplitReader(buffer, split.rewind(offset), { files, encoding, bounded, problems, log, wake })
    this.#readers.set(partition, reader)
    if (this.#listing) reader.offer(this.#listing.get(partition) ?? [])
    if (!bounded && !this.#watching) inBackground(this.#watch())
    const close = (): void => {
      reader.close()
      this.#readers.delete(partition)
    }
    return Object.assign(buffer, { close })
  }

  prepare(tasks: TaskPosition[]): void {
    this.#unwritten = tasks.flatMap(({ partition, offset }) => this.#splits.get(partition)?.takeChanges(offset) ?? [])
    if (this.#unwritten.length > 0 && this.#options.producer.use().transaction) this.#write()
  }

  /**
   * Without a transaction, progress is written after the commit. A sink may count its output as written only from then
   * on, and an executor that has lost its partitions does not get this far.
   */
  async publish(signal: AbortSignal): Promise<void> {
    const { producer } = this.#options
    if (this.#unwritten.length === 0) return
    this.#write()
    await producer.active?.flush(signal)
    producer.committed()
  }

  close(): void {
    this.#life.abort()
    for (const reader of this.#readers.values()) reader.close()
  }

  #write(): void {
    for (const [path, progress] of this.#unwritten.splice(0)) this.#topic.write(path, progress)
  }

  #distribute(listing: Listing): void {
    this.#listing = listing
    for (const [partition, reader] of this.#readers) reader.offer(listing.get(partition) ?? [])
  }

  async #watch(): Promise<never> {
    const { problems, log } = this.#options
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
