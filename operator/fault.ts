import type { Reason } from '../api/status.ts'

/** Something that is wrong with one job, in words meant for its owner. The message goes into the status. */
export class Fault extends Error {
  readonly reason: Reason

  constructor(reason: Reason, message: string) {
    super(message)
    this.reason = reason
  }
}

/** For `catch`: gives a Fault as a value, and lets any other error go on. */
export function asFault(error: unknown): Fault {
  if (error instanceof Fault) return error
  throw error
}
