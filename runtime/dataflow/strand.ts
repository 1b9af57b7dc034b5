import type { Halt, Problem } from '../../api/executor.ts'
import type { TopicPartition } from '../record/partitions.ts'
import type { RecordCursor, RecordView } from '../record/record-view.ts'
import type { OffsetRange } from '../contracts/job-api.ts'

/** Records in their order: those of a partition, or the results that a keyed step gives for one. */
export interface Strand extends TopicPartition {
  /** All before this has been taken. A commit comes only when all that was taken is finished. */
  readonly offset: number
  readonly halt: Halt | undefined
  /** Whether the cause of the halt can go away, so that the record is worth another try. */
  mayRecover: boolean
  nextRecord(until: number, detach: boolean): RecordCursor | undefined
  passed(offset: number): void
  /** Gives no more records, and takes back those from this offset on. */
  stopBefore(offset: number): void
  haltBefore(offset: number, problem: Problem): void
  /** Names a record at the start of a sentence. */
  describe(record: RecordView): string
  rangeOf(from: number, until: number): OffsetRange
}
