import { randomUUID } from 'node:crypto'
import type { Folder } from './folder.ts'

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
  readonly #folder: Folder

  constructor(folder: Folder) {
    this.#folder = folder
  }

  async newest(signal: AbortSignal): Promise<Revision | undefined> {
    for (;;) {
      signal.throwIfAborted()
      const name = (await this.#folder.list())
        .filter((each) => REVISION.test(each))
        .sort()
        .at(-1)
      if (!name) return undefined
      const text = await this.#folder.read(name)
      if (text !== undefined) return { number: numberIn(name, REVISION), name, text }
    }
  }

  /**
   * Stores the revision after `base`. False if that is no longer the newest.
   *
   * An exclusive name is not enough, because a writer can freeze for so long that its number has been used and tidied
   * away, or the folder emptied. So it makes its draft first, and then checks `base` again. Whatever frees the number
   * after that check also removes the draft, which leaves the writer nothing to publish.
   */
  async append(base: Revision | undefined, text: string, signal: AbortSignal): Promise<boolean> {
    const number = (base?.number ?? 0) + 1
    const draft = `.draft-${number}-${randomUUID()}`
    try {
      await this.#folder.create(draft, text)
      const newest = await this.newest(signal)
      if (newest?.number !== base?.number || newest?.text !== base?.text) return false
      signal.throwIfAborted()
      if (!(await this.#folder.publish(draft, nameOf(number)))) return false
    } finally {
      await this.#folder.remove(draft)
    }
    await this.#tidy(number)
    return true
  }

  async #tidy(newest: number): Promise<void> {
    const names = await this.#folder.list()
    const drafts = names.filter((name) => numberIn(name, DRAFT) <= newest)
    const old = names.filter((name) => numberIn(name, REVISION) <= newest - KEPT)
    for (const name of [...drafts, ...old]) await this.#folder.remove(name)
  }
}
