import type { CommitMetadata, Suspect } from '../../api/commit-metadata.ts'

const STARTS_BEFORE_SEARCH = 2
/** One death can be chance, and under `Skip` a wrong verdict would drop a good record. */
const DEATHS_TO_MARK_POISON = 2
/**
 * A range that has killed the process is split into so many parts. Halves would take ten restarts for a thousand
 * records, and a restart costs far more than the commit before each part.
 */
const PARTS = 32
/** Ranges double from the first size to the last while the process survives, so that chance deaths cost few commits. */
const FIRST_RANGE = PARTS ** 2
const LAST_RANGE = PARTS ** 3

export interface DetectorOptions {
  /** Names this process in the metadata that it commits. */
  process: string
  /** A fingerprint of the code. What other code did says nothing about this one. */
  code: string
  /** A record that kills is within one batch of the commit, so the search ends after this many milliseconds of work. */
  budget: number
}

/** What a task has next. While timers are due, they come before the record at the offset. */
export interface NextWork {
  offset: number
  /** The end of the log. */
  end: number
  dueTimers: number
}

/** `count` is of timers if any is due, and otherwise of offsets. */
export type SearchAction =
  | { kind: 'run'; count: number }
  /** Commit the metadata, which names this range, and then run the range. */
  | { kind: 'probe'; count: number; within?: Suspect }
  /** The same for one record, with its output dropped. A death while the sink stalls then cannot be blamed on it. */
  | { kind: 'dryRun'; count: 1 }
  | { kind: 'markPoison'; count: 1 }

const RUN_FREELY: SearchAction = { kind: 'run', count: Infinity }

/**
 * Finds a record or timer that kills the process, for one task. A dying process writes nothing, so each probe is
 * committed beforehand as if it had been fatal, and the next commit takes that back.
 *
 * A position is an offset. For timers it is minus the number that are due, so that it also rises as work is done.
 */
export class PoisonRecordDetector {
  searching: boolean
  readonly earlierStarts: number
  readonly #options: DetectorOptions
  readonly #startOffset: number
  /** The range that the last process died in. */
  #inherited: Suspect | undefined
  #probing: Suspect | undefined
  #range = FIRST_RANGE
  /** The end of the log when the search began, or -1 before that. */
  #end = -1
  #spent = 0

  constructor({ owner, starts = 0, suspect, timerSuspect }: CommitMetadata, offset: number, options: DetectorOptions) {
    this.#options = options
    this.#startOffset = offset
    // If the metadata is this process's own, it has gone back to its last commit, and nobody has died.
    const isOwn = owner === options.process
    const found = timerSuspect ? { ...timerSuspect, from: -timerSuspect.from } : suspect
    this.earlierStarts = starts - (isOwn ? 1 : 0)
    this.#inherited = !isOwn && found?.code === options.code ? found : undefined
    this.searching = this.earlierStarts >= STARTS_BEFORE_SEARCH
  }

  next({ offset, end, dueTimers }: NextWork): SearchAction {
    if (!this.searching) return RUN_FREELY
    const position = dueTimers > 0 ? -dueTimers : offset
    const suspect = this.#unresolved(offset, dueTimers)
    if (suspect && suspect.from < 0 === position < 0) return this.#narrow(suspect, position)
    if (this.#end < 0) this.#end = end
    const left = dueTimers > 0 ? dueTimers : this.#end - offset
    this.searching = !!suspect || (left > 0 && this.#spent < this.#options.budget)
    if (!this.searching) return RUN_FREELY
    const count = Math.max(Math.min(left, this.#range), 1)
    this.#range = Math.min(2 * this.#range, LAST_RANGE)
    this.#suspect(position, count, 1)
    return { kind: 'probe', count }
  }

  /** Ends a probe or a dry run. `elapsed` is in milliseconds, and left out if it did not take place. */
  probeEnded(elapsed?: number): void {
    if (elapsed !== undefined && (this.#probing?.deaths ?? 0) > 1) this.#inherited = undefined
    this.#probing = undefined
    this.#spent += elapsed ?? 0
  }

  /** The metadata for a commit by an owner that stays. */
  metadata(offset: number, dueTimers: number): CommitMetadata {
    const starts = this.searching || offset === this.#startOffset ? this.earlierStarts + 1 : 1
    return { owner: this.#options.process, starts, ...stored(this.#probing ?? this.#unresolved(offset, dueTimers)) }
  }

  /**
   * The metadata for a clean handover. The next owner continues an unfinished search, but retries a record that was
   * marked as poison, since it may have more memory.
   */
  handoverMetadata(offset: number, dueTimers: number): CommitMetadata {
    const suspect = this.#unresolved(offset, dueTimers)
    const underWay = this.searching && (suspect ? suspect.deaths < DEATHS_TO_MARK_POISON : this.#end >= 0)
    return underWay ? { starts: STARTS_BEFORE_SEARCH, ...stored(suspect) } : {}
  }

  /** The inherited range, unless the task is past it. */
  #unresolved(offset: number, dueTimers: number): Suspect | undefined {
    const suspect = this.#inherited
    if (!suspect) return undefined
    const end = suspect.from + suspect.count
    return (suspect.from >= 0 ? offset < end : offset === this.#startOffset && -dueTimers < end) ? suspect : undefined
  }

  #narrow(within: Suspect, position: number): SearchAction {
    const { from, count, deaths } = within
    if (position < from) return { kind: 'run', count: from - position }
    if (count > 1) {
      const part = Math.min(Math.ceil(count / PARTS), from + count - position)
      this.#suspect(position, part, 1)
      return { kind: 'probe', count: part, within }
    }
    if (deaths >= DEATHS_TO_MARK_POISON) return { kind: 'markPoison', count: 1 }
    this.#suspect(position, 1, deaths + 1)
    return { kind: 'dryRun', count: 1 }
  }

  #suspect(from: number, count: number, deaths: number): void {
    this.#probing = { from, count, deaths, code: this.#options.code }
  }
}

/** Timers have a field of their own. An earlier release would take them for records, and fail a good one. */
const stored = (suspect: Suspect | undefined): CommitMetadata =>
  suspect && suspect.from < 0 ? { timerSuspect: { ...suspect, from: -suspect.from } } : { suspect }
