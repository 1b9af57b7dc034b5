import { RecordReader } from '../record/record-reader.ts'
import type { RecordCursor } from '../record/record-view.ts'
import type { Sink } from '../contracts/sink.ts'
import { checkSize, type RecordInput } from './runner.ts'

interface Copied {
  count: number
  failure?: { error: unknown }
}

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

/**
 * Copies the records of a job with no code. It loops within a batch: calling the task for each record costs too much.
 */
export class CopyPath {
  readonly #write: Write
  readonly #counter: { recordsOut: number }

  constructor(write: Write, counter: { recordsOut: number }) {
    this.#write = write
    this.#counter = counter
  }

  /** Writes one record, which the caller then finishes. */
  one(record: RecordCursor, now: number): void {
    this.#write(inBatch(record), now)
    this.#counter.recordsOut++
  }

  /** Finishes this record and those that follow in its batch, and counts them. It stays on one that fails. */
  many(input: Pick<RecordInput, 'copied'>, first: RecordCursor, until: number, most: number): Copied {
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
          return { count: done, failure: { error } }
        }
        last = record.offset
      } while (++done < most && nextBefore(record, until))
      return { count: done }
    } finally {
      // Also if the batch turns out to be malformed: what was written must not be read again.
      if (done > 0) input.copied(last, done)
      this.#counter.recordsOut += done
    }
  }
}
