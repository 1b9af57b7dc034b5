import { RecordReader } from '../record/record-reader.ts'
import type { RecordCursor } from '../record/record-view.ts'
import type { Sink } from '../contracts/sink.ts'
import { checkSize } from './runner.ts'
import type { Strand } from '../dataflow/strand.ts'

type Write = NonNullable<Sink['copy']>

function inBatch(record: RecordCursor): RecordReader {
  if (record instanceof RecordReader) return record
  throw new TypeError('Only records in a batch can be copied.')
}

function nextBefore(record: RecordReader, until: number): boolean {
  if (!record.next()) return false
  if (record.offset >= until) record.putBack()
  return record.offset < until
}

/** Takes the records of a job with no code to its sink. That is so quick that asking the strand for each would show. */
export class CopyPath {
  readonly #write: Write
  readonly #tally: { recordsIn: number; recordsOut: number }

  constructor(write: Write, tally: { recordsIn: number; recordsOut: number }) {
    this.#write = write
    this.#tally = tally
  }

  /** Writes one record, which the caller then finishes. */
  one(record: RecordCursor, now: number): void {
    this.#write(inBatch(record), now)
    this.#tally.recordsOut++
  }

  /** Finishes this record and those that follow in its batch. At one that fails, it stays on it and gives the error. */
  stretch(strand: Strand, first: RecordCursor, until: number, most: number): { error: unknown } | undefined {
    const record = inBatch(first)
    const write = this.#write
    const now = Date.now()
    let done = 0
    let last = -1
    try {
      do {
        try {
          checkSize(record)
          write(record, now)
        } catch (error) {
          return { error }
        }
        last = record.offset
      } while (++done < most && nextBefore(record, until))
      return undefined
    } finally {
      // Also if the batch turns out to be malformed: what was written must not be read again.
      if (done > 0) strand.passed(last)
      this.#tally.recordsIn += done
      this.#tally.recordsOut += done
    }
  }
}
