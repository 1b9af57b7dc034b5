import type { Reason } from '../api/status.ts'

/** Something that is wrong with one job, in words meant for its owner. The message goes into the status. */
export class Fault extends Error {
  readonly reason: Reason

  constructor(reason: Reason, message: string) {
    super(message)
    this.reason = reason
  }
}
