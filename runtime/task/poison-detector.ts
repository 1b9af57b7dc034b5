import type { CommitMetadata, Suspect } from '../../api/commit-metadata.ts'

const STARTS_BEFORE_HUNT = 2
/** One death can be chance, and under `Skip` a false verdict would drop a good record. */
const DEATHS_TO_CONVICT = 2
const COARSE_STEP = 1000

export interface Hunter {
  /** Names this process in the notes that it writes. */
  process: string
  /** A verdict on other code says nothing about this code. */
  code: string
  /** The killer lies within what one batch can do, so a hunt ends after this much work, in milliseconds. */
  budget: number
}

export type Move =
  | { kind: 'run'; until: number }
  /** Commit the note, which names these records, and then run them. */
  | { kind: 'trial'; until: number }
  /** The same for one record, with its output dropped: a stalled sink then cannot keep the note standing. */
  | { kind: 'rehearsal' }
  | { kind: 'convict' }

const FREE_RUN: Move = { kind: 'run', until: Infinity }

/**
 * Finds a record that kills the process, for one partition. A dying process writes nothing, so each step is recorded
 * beforehand, as if it had been fatal, and the next commit takes that back.
 */
export class CrashHunt {
  readonly #hunter: Hunter
  readonly #startOffset: number
  readonly #earlierStarts: number
  #inherited: Suspect | undefined
  #onTrial: Suspect | undefined
  #hunting: boolean
  #end = -1
  #spent = 0

  constructor(found: CommitMetadata, offset: number, hunter: Hunter) {
    this.#hunter = hunter
    this.#startOffset = offset
    // Its own note: this process went back to its last commit, and nobody died.
    const own = found.owner === hunter.process
    this.#earlierStarts = (found.starts ?? 0) - (own ? 1 : 0)
    this.#inherited = !own && found.suspect?.code === hunter.code ? found.suspect : undefined
    this.#hunting = this.#earlierStarts >= STARTS_BEFORE_HUNT
  }

  /** What to do with the records from `offset` on. `end` is the end of the log. */
  next(offset: number, end: number): Move {
    if (!this.#hunting) return FREE_RUN
    const suspect = this.#unresolved(offset)
    if (suspect) return this.#narrow(suspect, offset)
    if (this.#end < 0) this.#end = end
    this.#hunting = offset < this.#end && this.#spent < this.#hunter.budget
    if (!this.#hunting) return FREE_RUN
    // Single records come only after a death in such a range. A commit for each is too dear while the deaths may be chance.
    const count = Math.min(this.#end - offset, COARSE_STEP)
    this.#accuse(offset, count, 1)
    return { kind: 'trial', until: offset + count }
  }

  /** Ends a trial or a rehearsal that took so many milliseconds. */
  survived(elapsed: number): void {
    if (this.#inherited?.count === 1) this.#inherited = undefined
    this.#onTrial = undefined
    this.#spent += elapsed
  }

  /** Ends a trial or a rehearsal that did not take place. */
  calledOff(): void {
    this.#onTrial = undefined
  }

  /** The note for a commit at `offset`, by an owner that stays. */
  note(offset: number): CommitMetadata {
    const starts = this.#hunting || offset === this.#startOffset ? this.#earlierStarts + 1 : 1
    return { owner: this.#hunter.process, starts, suspect: this.#onTrial ?? this.#unresolved(offset) }
  }

  /** The note for an owner that lets go. A hunt is handed on, but a verdict is not: more memory may be the cure. */
  partingNote(offset: number): CommitMetadata {
    const suspect = this.#unresolved(offset)
    const underWay = this.#hunting && (suspect ? suspect.deaths < DEATHS_TO_CONVICT : this.#end >= 0)
    return underWay ? { starts: STARTS_BEFORE_HUNT, suspect } : {}
  }

  #unresolved(offset: number): Suspect | undefined {
    const suspect = this.#inherited
    return suspect && offset < suspect.from + suspect.count ? suspect : undefined
  }

  #narrow({ from, count, deaths }: Suspect, offset: number): Move {
    if (offset < from) return { kind: 'run', until: from }
    if (count > 1) {
      this.#accuse(offset, 1, 1)
      return { kind: 'trial', until: offset + 1 }
    }
    if (deaths >= DEATHS_TO_CONVICT) return { kind: 'convict' }
    this.#accuse(offset, 1, deaths + 1)
    return { kind: 'rehearsal' }
  }

  #accuse(from: number, count: number, deaths: number): void {
    this.#onTrial = { from, count, deaths, code: this.#hunter.code }
  }
}
