import { createHash } from 'node:crypto'
import type { JobSpec } from './spec.ts'

/** The version of a job that only copies. */
const NO_CODE = 'none'

/**
 * The version whose change resets a job's checkpoint. `text` is the code, where the spec does not hold it. Stored
 * checkpoints are compared with the result, so the same code must give the same version in every release.
 */
export function codeVersionOf({ code }: JobSpec, text?: string): string {
  if (code?.version) return code.version
  const identity = text ?? code?.inline ?? (code?.image && `${code.image.name}\n${code.image.module}`)
  return identity === undefined ? NO_CODE : createHash('sha256').update(identity).digest('hex').slice(0, 12)
}
