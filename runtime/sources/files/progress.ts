import * as z from 'zod'
import type { FileEntry } from '../../files/file-system.ts'
import { FILE_START } from '../../files/text/blocks.ts'
import { formatTooNew, ReportedError } from '../../support/errors.ts'

const FORMAT = 1

const count = z.int().min(0)
const versioned = z.object({ format: count })
const mark = z.object({ bytes: count, lines: count, checksum: count })

const progress = z.object({
  /** These three tell whether the file has changed since. */
  size: count,
  modified: z.number(),
  id: z.string(),
  /** The last line that is done. It lies in the block between `from` and `to`. */
  line: count,
  from: mark,
  to: mark,
  /** Set if that line had no line end: its length in UTF-8. */
  unfinished: count.optional(),
  /** Whether the file has been read to its end. */
  finished: z.boolean(),
  /** Since when the glob has not matched it, in milliseconds since the epoch. */
  missing: count.optional(),
})

/** How far one file has been read. */
export type FileProgress = z.output<typeof progress>
export type Version = Pick<FileEntry, 'size' | 'modified' | 'id'>

export const versionOf = ({ size, modified, id }: Version): Version => ({ size, modified, id })

export const isSameVersion = (a: Version, b: Version): boolean =>
  a.size === b.size && a.modified === b.modified && a.id === b.id

export const unread = (file: Version): FileProgress => ({
  ...versionOf(file),
  line: 0,
  from: FILE_START,
  to: FILE_START,
  finished: false,
})

export const formatProgress = (fields: FileProgress): string => JSON.stringify({ format: FORMAT, ...fields })

/** `place` names the record, for messages. */
export function parseProgress(text: string, place: string): FileProgress {
  let format: number
  try {
    const fields: unknown = JSON.parse(text)
    format = versioned.parse(fields).format
    if (format <= FORMAT) return progress.parse(fields)
  } catch {
    const advice = 'Delete that record with a tombstone, and the file is read again.'
    throw new ReportedError('CheckpointInvalid', `${place} is not the progress of a file. ${advice}`)
  }
  throw formatTooNew(place, format)
}
