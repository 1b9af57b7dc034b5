import { randomUUID } from 'node:crypto'
import { join } from 'node:path/posix'
import { readWhole, type FileSystem } from '../../files/file-system.ts'
import type { Located } from '../../files/open.ts'

/** The newest, and one to go back to by hand if that is damaged. */
const KEPT = 2

const REVISION = /^offsets-(\d{15})\.json$/
const DRAFT = /^\.draft-(\d+)-/

export interface Revision {
  number: number
  name: string
  text: string
}

const nameOf = (number: number): string => `offsets-${String(number).padStart(15, '0')}.json`
const numberIn = (name: string, pattern: RegExp): number => Number(pattern.exec(name)?.[1] ?? Infinity)

/** A text that several machines change with no lock. Each revision is a numbered file, which only one can create. */
export class Revisions {
  readonly #files: FileSystem
  readonly #folder: string

  constructor({ files, path }: Located) {
    this.#files = files
    this.#folder = path
  }

  async newest(signal: AbortSignal): Promise<Revision | undefined> {
    for (;;) {
      signal.throwIfAborted()
      // A listing leaves out what was removed while it was made, which for a slow reader can be every revision.
      const name = (await this.#newestName()) ?? (await this.#newestName())
      if (!name) return undefined
      const bytes = await readWhole(this.#files, this.#pathOf(name))
      if (bytes) return { number: numberIn(name, REVISION), name, text: bytes.toString() }
    }
  }

  /**
   * Stores the revision after `base`. False if that is no longer the newest.
   *
   * An exclusive name is not enough, because a writer can freeze for so long that its number has been used and tidied
   * away, or the folder emptied. So it writes a temporary file first, and then checks `base` again. Whatever frees the number
   * after that check also removes that file, which leaves the writer nothing to publish.
   */
  async append(base: Revision | undefined, text: string, signal: AbortSignal): Promise<boolean> {
    const number = (base?.number ?? 0) + 1
    const draft = this.#pathOf(`.draft-${number}-${randomUUID()}`)
    let published = false
    try {
      // On HDFS the write fails if a quicker writer removes the temporary file meanwhile, and that is only a lost race.
      const [writing] = await Promise.allSettled([this.#files.write(draft, Buffer.from(text))])
      const newest = await this.newest(signal)
      if (newest?.number !== base?.number || newest?.text !== base?.text) return false
      if (writing.status === 'rejected') throw writing.reason
      signal.throwIfAborted()
      published = (await this.#files.rename(draft, this.#pathOf(nameOf(number)))) === 'renamed'
    } finally {
      if (!published) await this.#files.remove(draft)
    }
    if (published) await this.#tidy(number)
    return published
  }

  async #tidy(newest: number): Promise<void> {
    const names = await this.#names()
    const drafts = names.filter((name) => numberIn(name, DRAFT) <= newest)
    const old = names.filter((name) => numberIn(name, REVISION) <= newest - KEPT)
    for (const name of [...drafts, ...old]) await this.#files.remove(this.#pathOf(name))
  }

  async #newestName(): Promise<string | undefined> {
    return (await this.#names()).sort().findLast((name) => REVISION.test(name))
  }

  async #names(): Promise<string[]> {
    return (await this.#files.list(this.#folder)).map(({ name }) => name)
  }

  #pathOf(name: string): string {
    return join(this.#folder, name)
  }
}
