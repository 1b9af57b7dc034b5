import { writeFileSync } from 'node:fs'
import type { ExecutorStatus, Problem } from '../../../api/executor.ts'

/** The kubelet cuts a termination message here, which would leave half a JSON document. */
const MAX_BYTES = 4096

/** The status as JSON, with as many of its halts and problems as fit. */
export function terminationMessage(status: ExecutorStatus): string {
  const shorten = <P extends Problem>(problem: P): P => ({ ...problem, message: problem.message.slice(0, 600) })
  const lastError = status.lastError && shorten(status.lastError)
  for (let kept = 8; ; kept--) {
    const [halts, problems] = [status.halts.slice(0, kept).map(shorten), status.problems.slice(0, kept).map(shorten)]
    const text = JSON.stringify({
      ...status,
      partitions: [],
      losses: status.losses?.slice(0, kept),
      halts,
      problems,
      lastError,
    })
    if (kept === 0 || Buffer.byteLength(text) <= MAX_BYTES) return text
  }
}

export function writeTerminationMessage(path: string | undefined, status: ExecutorStatus): void {
  try {
    if (path) writeFileSync(path, terminationMessage(status))
  } catch {
    // The log has the same, and failing here would hide the real reason for the exit.
  }
}
