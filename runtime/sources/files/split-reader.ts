import { FileError, type FileSystem } from '../../files/file-system.ts'
import { BadText } from '../../files/text/charset.ts'
import { isGzip } from '../../files/text/content.ts'
import { ReportedError } from '../../support/errors.ts'
import type { Log } from '../../support/log.ts'
import type { Problems } from '../../support/problems.ts'
import { backoff, Wakeup, inBackground, sleep } from '../../support/waiting.ts'
import { readNewLines, type ReadResult } from './file-reading.ts'
import type { LineBuffer } from './line-buffer.ts'
import { isSameVersion, versionOf, type FileProgress, type Version } from './progress.ts'
import { unavailable, type ListedFile } from './scanner.ts'

/** A file that is back within this time, as when its volume was not mounted, is not read again. */
const FORGET_AFTER = 7 * 24 * 3600 * 1000

export interface SplitReaderOptions {
  files: FileSystem
  encoding: string
  bounded: boolean
  problems: Problems
  log: Log
  wake: () => void
}

interface FileFailure {
  fault: ReportedError
  /** Set if only a change to the file can mend it. */
  version?: Version
}

/** Reads the files of one partition into its buffer, one after another. A bad file does not hold up the others. */
export class SplitReader {
  readonly buffer: LineBuffer
  /** Whether all that the latest listing showed is in the buffer. */
  idle = false
  readonly #options: SplitReaderOptions
  /** As of the end of the buffer. */
  readonly #known: Map<string, FileProgress>
  readonly #failures = new Map<string, FileFailure>()
  readonly #life = new AbortController()
  readonly #news = new Wakeup()
  #listed: ListedFile[] = []

  constructor(buffer: LineBuffer, known: Map<string, FileProgress>, options: SplitReaderOptions) {
    this.buffer = buffer
    this.#known = known
    this.#options = options
    inBackground(this.#run())
  }

  offer(listed: ListedFile[]): void {
    this.#listed = listed
    this.#news.wake()
  }

  close(): void {
    this.#life.abort()
    this.#news.wake()
    this.buffer.drop()
    this.#options.problems.clear(this)
  }

  async #run(): Promise<void> {
    const { bounded, wake } = this.#options
    do {
      await this.#news.wait()
      await this.#pass()
      for (let failures = 0; bounded && this.#faults().some(mayPass); failures++) {
        await sleep(backoff(failures), this.#life.signal)
        await this.#pass()
      }
      const [fault] = this.#faults()
      if (bounded && fault) this.buffer.end = { kind: 'unreadable', fault, located: true }
      else this.idle = true
    } while (!bounded)
    wake()
  }

  async #pass(): Promise<void> {
    const [listed, { buffer }] = [this.#listed, this]
    this.#life.signal.throwIfAborted()
    const present = new Set(listed.map(({ path }) => path))
    for (const path of this.#failures.keys()) if (!present.has(path)) this.#failures.delete(path)
    // Files that were begun come first, so that a restart gives the same lines the same offsets.
    const isBegun = ({ path }: ListedFile): number => Number(this.#known.get(path)?.finished === false)
    const due = listed.filter((file) => this.#isDue(file)).sort((a, b) => isBegun(b) - isBegun(a))
    buffer.bytesTotal += due.reduce((sum, { size }) => sum + size, 0)
    for (const file of due) {
      this.idle = false
      const before = buffer.bytesDone
      this.#note(file, await this.#attempt(file))
      buffer.bytesDone = before + file.size
    }
    for (const [path, progress] of this.#known) if (!present.has(path)) await this.#miss(path, progress)
    this.#report()
  }

  #isDue(file: ListedFile): boolean {
    const [known, bad] = [this.#known.get(file.path), this.#failures.get(file.path)?.version]
    if (bad) return !isSameVersion(bad, file)
    return !known?.finished || known.missing !== undefined || !isSameVersion(known, file)
  }

  async #attempt(listed: ListedFile): Promise<FileFailure | undefined> {
    const { files, bounded } = this.#options
    const location = files.locationOf(listed.path)
    let file = listed
    const invalid = (what: string): FileFailure => ({
      fault: new ReportedError('FileInvalid', `Cannot read ${location}${what}.`),
      version: versionOf(file),
    })
    if (file.kind !== 'file') return invalid(': it is not a regular file, or its name is not UTF-8')
    try {
      // The file is looked at again, since the listing is as old as the work on the files before it.
      const now = await files.stat(file.path)
      if (!now) throw new FileError('removed', { missing: true })
      if (!isSameVersion(now, file)) file = { ...file, ...versionOf(now), settled: bounded }
      await this.#read(file)
    } catch (error) {
      if (error instanceof BadText)
        return file.settled ? invalid(` at line ${error.line}: ${error.message}`) : undefined
      if (!(error instanceof FileError)) throw error
      if (!error.missing) return { fault: unavailable(location, error) }
      if (!this.#known.has(file.path)) this.#warn(file.path, 'was removed before it was read.')
    }
    return undefined
  }

  async #read(file: ListedFile): Promise<void> {
    const { files, encoding } = this.#options
    const { buffer } = this
    const before = buffer.bytesDone
    const read = async function* (path: string, start = 0, end?: number): AsyncGenerator<Buffer> {
      let at = start
      // Buffers can be reused unless the file is gzipped: the decompressor reads ahead, and keeps them.
      for await (const piece of files.read(path, start, end, !isGzip(path))) {
        at += piece.length
        buffer.bytesDone = Math.min(Math.max(buffer.bytesDone, before + at), buffer.bytesTotal)
        yield piece
      }
    }
    const options = { files: { read }, encoding, warn: (what: string) => this.#warn(file.path, what) }
    for await (const result of readNewLines(file, this.#known.get(file.path), options)) await this.#push(file, result)
  }

  async #miss(path: string, progress: FileProgress): Promise<void> {
    const { missing, finished, line } = progress
    const file = { path, name: path }
    if (missing === undefined) {
      if (!finished) this.#warn(path, `is gone, and was read only up to line ${line}.`)
      await this.#push(file, { progress: { ...progress, missing: Date.now() } })
    } else if (Date.now() - missing > FORGET_AFTER) await this.#push(file, undefined)
  }

  async #push(file: { path: string; name: string }, result: ReadResult | undefined): Promise<void> {
    this.#life.signal.throwIfAborted()
    if (result) this.#known.set(file.path, result.progress)
    else this.#known.delete(file.path)
    await this.buffer.push(file, result)
  }

  /** The status shows one fault for each partition. The log names the others. */
  #note({ path }: ListedFile, failure: FileFailure | undefined): void {
    this.#life.signal.throwIfAborted()
    const isNew = failure?.fault.message !== this.#failures.get(path)?.fault.message
    if (!failure) return void this.#failures.delete(path)
    this.#failures.set(path, failure)
    const { reason, message } = failure.fault
    if (isNew && !mayPass(failure.fault) && this.#failures.size > 1) this.#options.log.error({ reason }, message)
  }

  /** In a bounded run, a lasting error is reported by the halt at the end of the buffer. */
  #report(): void {
    const { problems, bounded } = this.#options
    this.#life.signal.throwIfAborted()
    const fault = this.#faults().find((each) => !bounded || mayPass(each))
    if (fault) problems.report(this, fault)
    else problems.clear(this)
  }

  #faults(): ReportedError[] {
    return [...this.#failures.values()].map(({ fault }) => fault)
  }

  #warn(path: string, what: string): void {
    this.#options.log.warn({ reason: 'FileChanged' }, `File ${this.#options.files.locationOf(path)} ${what}`)
  }
}

const mayPass = ({ reason }: ReportedError): boolean => reason === 'SourceUnavailable'
