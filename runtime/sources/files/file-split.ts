import type { FileProgress } from './progress.ts'

/** What becomes true of a file once the offsets up to `nextOffset` are done. Each line takes one offset. */
export interface ProgressUpdate {
  baseOffset: number
  nextOffset: number
  path: string
  /** Left out if the file is forgotten. */
  progress: FileProgress | undefined
}

/** The files of one partition. It turns the partition's offset, which is only a count, into progress in files. */
export class FileSplit {
  readonly #files: Map<string, FileProgress>
  readonly #changed = new Set<string>()
  #updates: ProgressUpdate[] = []
  #offset = -1

  constructor(stored: Map<string, FileProgress>) {
    this.#files = stored
  }

  add(update: ProgressUpdate): void {
    this.#updates.push(update)
  }

  forgetAll(): void {
    for (const path of this.#files.keys()) this.#changed.add(path)
    this.#files.clear()
  }

  /** Drops what was read beyond an offset, and gives the progress of every file there. */
  rewind(offset: number): Map<string, FileProgress> {
    this.#advanceTo(offset)
    this.#updates = []
    return new Map(this.#files)
  }

  /** What a commit at this offset has to store, beside what the last call gave. */
  takeChanges(offset: number): [path: string, progress: FileProgress | undefined][] {
    this.#advanceTo(offset)
    const paths = [...this.#changed]
    this.#changed.clear()
    return paths.map((path) => [path, this.#files.get(path)])
  }

  #advanceTo(offset: number): void {
    if (offset === this.#offset) return
    this.#offset = offset
    for (const { baseOffset, nextOffset, path, progress } of this.#updates) {
      if (baseOffset >= offset) break
      if (progress) this.#files.set(path, { ...progress, line: progress.line - Math.max(nextOffset - offset, 0) })
      else this.#files.delete(path)
      this.#changed.add(path)
    }
    this.#updates = this.#updates.filter(({ nextOffset }) => nextOffset > offset)
  }
}
