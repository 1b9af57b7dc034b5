import type { Problem, ProblemReason } from '../../api/executor.ts'

/** A failure outside the executor that a user can be told about. Anything else that is thrown is a bug. */
export class ReportedError extends Error {
  readonly reason: ProblemReason
  /** Usual in a healthy cluster, as when a leader moves: worth reporting only if it lasts. */
  readonly transient: boolean

  constructor(reason: ProblemReason, message: string, options: { transient?: boolean; cause?: unknown } = {}) {
    super(message, { cause: options.cause })
    this.reason = reason
    this.transient = options.transient ?? false
  }

  get problem(): Problem {
    return { reason: this.reason, message: this.message }
  }
}

/** The work since the last commit cannot be finished. The executor aborts it, and replays from that commit. */
export class AbortBatchError extends Error {
  readonly problem: Problem

  constructor(problem: Problem) {
    super(problem.message)
    this.problem = problem
  }
}

/** Thrown while a record runs, for a cause that is not the record's. Its partition halts, whatever the error policy. */
export class HaltPartitionError extends Error {
  readonly problem: Problem

  constructor(problem: Problem) {
    super(problem.message)
    this.problem = problem
  }
}

export const formatTooNew = (what: string, format: number): ReportedError =>
  new ReportedError(
    'FormatTooNew',
    `${what} is in format ${format}, from a later release of Weir. Run the job with that release.`,
  )

/** A synchronous step returned a promise. If that promise rejects, its reason is the more useful message. */
export class PromiseReturned extends TypeError {
  rejection: { reason: unknown } | undefined

  constructor(call: string, promise: Promise<unknown>) {
    super(`${call} gave a promise, and must give its result at once; mapAsync() can wait for one`)
    promise.catch((reason: unknown) => (this.rejection = { reason }))
  }
}

export function notPromise<T>(result: T | Promise<unknown>, call: string): T {
  if (result instanceof Promise) throw new PromiseReturned(call, result)
  return result
}

const MAX_MESSAGE_LENGTH = 1000

/** One bounded line about whatever was thrown, which in users' code need not be an Error. */
export function messageOf(thrown: unknown): string {
  let text: string
  try {
    text = String(thrown instanceof Error ? thrown.message || thrown.name : thrown)
  } catch {
    text = 'a value that cannot be shown as text was thrown'
  }
  const line = text.slice(0, MAX_MESSAGE_LENGTH).replace(/\p{Cc}+/gu, ' ')
  return line.toWellFormed() + (text.length > MAX_MESSAGE_LENGTH ? '…' : '')
}
