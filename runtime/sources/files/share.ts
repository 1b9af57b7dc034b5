import type { Progress } from './progress.ts'

/** What becomes true of a file once the offsets up to `nextOffset` are done. Each line takes one offset. */
export interface Step {
  baseOffset: number
  nextOffset: number
  path: string
  /** Left out if the file is forgotten. */
  progress: Progress | undefined
}

/** The files of one partition. It turns the partition's offset, which is only a count, into progress in files. */
export class Share {
  readonly #files: Map<string, Progress>
  readonly #changed = new Set<string>()
  #steps: Step[] = []
  #settled = -1

  constructor(stored: Map<string, Progress>) {
    this.#files = stored
  }

  add(step: Step): void {
    this.#steps.push(step)
  }

  forgetAll(): void {
    for (const path of this.#files.keys()) this.#changed.add(path)
    this.#files.clear()
  }

  /** Drops what was read beyond an offset, and gives the progress of every file there. */
  rewind(offset: number): Map<string, Progress> {
    this.#settle(offset)
    this.#steps = []
    return new Map(this.#files)
  }

  /** What a commit at this offset has to store, beside what the last call gave. */
  takeChanges(offset: number): [path: string, progress: Progress | undefined][] {
    this.#settle(offset)
    const paths = [...this.#changed]
    this.#changed.clear()
    return paths.map((path) => [path, this.#files.get(path)])
  }

  #settle(offset: number): void {
    if (offset === this.#settled) return
    this.#settled = offset
    for (const { baseOffset, nextOffset, path, progress } of this.#steps) {
      if (baseOffset >= offset) break
      if (progress) this.#files.set(path, { ...progress, line: progress.line - Math.max(nextOffset - offset, 0) })
      else this.#files.delete(path)
      this.#changed.add(path)
    }
    this.#steps = this.#steps.filter(({ nextOffset }) => nextOffset > offset)
  }
}
