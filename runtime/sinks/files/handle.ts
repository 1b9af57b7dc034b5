import * as z from 'zod'
import type { CommitMetadata } from '../../../api/commit-metadata.ts'
import { formatTooNew, ReportedError } from '../../support/errors.ts'

/** The sink's name among the parts of the commit metadata. */
export const HANDLE_NAME = 'files'
export const FORMAT = 1

const count = z.int().min(0)
const plainName = z.string().regex(/^(?!\.\.?$)[^/]+$/)

const staged = z.object({
  /** A folder in the staging folder. Its files are renamed to the same paths below the prefix, unless `part` is set. */
  draft: plainName,
  /** Its one file becomes the first free part of `folder` among `number`, `number + step` and so on. */
  part: z.object({ folder: plainName, number: count, step: z.int().min(1) }).optional(),
})

const versioned = z.object({ format: count })

const handle = z.object({
  format: z.literal(FORMAT),
  /** Later commits of this partition write only to folders of a later time. */
  closed: count,
  staged: staged.optional(),
})

/** Output that a commit has made final, and that may not have been renamed yet. */
export type PendingFolder = z.output<typeof staged>
export type SinkHandle = z.output<typeof handle>

/** `place` names the commit, for messages. */
export function handleIn(commit: CommitMetadata | undefined, place: string): SinkHandle | undefined {
  const found = commit?.parts?.[HANDLE_NAME]
  if (found === undefined) return undefined
  const format = versioned.safeParse(found).data?.format ?? 0
  if (format > FORMAT) throw formatTooNew(`The file sink's note in ${place}`, format)
  const parsed = handle.safeParse(found)
  if (parsed.success) return parsed.data
  throw new ReportedError(
    'CheckpointInvalid',
    `The file sink's note in ${place} is damaged. Commit that offset again by hand.`,
  )
}
