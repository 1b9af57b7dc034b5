import type { ReportedError } from '../support/errors.ts'
import type { Position } from './partitions.ts'

/** Why a partition cannot be read any further. It applies once the batches that were read before have been taken. */
export type ReadEnd =
  | { kind: 'out-of-range' }
  | { kind: 'truncated'; to: Position }
  | { kind: 'recreated' }
  /** With `located`, the message already says where, as by file and line. */
  | { kind: 'unreadable'; fault: ReportedError; located?: boolean }
