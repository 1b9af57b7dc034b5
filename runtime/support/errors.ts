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

/** The work since the last commit cannot be finished. It is dropped, and done again from that commit. */
export class AbortBatchError extends Error {
  readonly problem: Problem

  constructor(problem: Problem) {
    super(problem.message)
    this.problem = problem
  }
}

/** A `Redo` without these partitions, whose results have halted. They keep the offsets of their last commit. */
export class HaltedResultsError extends AbortBatchError {
  readonly partitions: { topic: string; partition: number }[]

  constructor(problem: Problem, partitions: HaltedResultsError['partitions']) {
    super(problem)
    this.partitions = partitions
  }
}

/** Thrown in the middle of a record that is not to blame. Its partition halts, whatever the error policy. */
export class HaltPartitionError extends Error {
  readonly problem: Problem

  constructor(problem: Problem) {
    super(problem.message)
    this.problem = problem
  }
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
