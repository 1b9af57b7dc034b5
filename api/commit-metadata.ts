import * as z from 'zod'

const count = z.int().min(0)

const suspect = z.object({ from: count, count, deaths: count, code: z.string() })

const note = z.object({
  /** The format. A later release may add fields under this number, and must go on reading these. */
  weir: z.literal(1),
  /** The process that wrote this. It is left out when that process has let go of the partition in good order. */
  owner: z.string().optional(),
  /** Starts at this offset that were followed by no progress and no drain. */
  starts: count.optional(),
  suspect: suspect.optional(),
  /** The same for timers that are due at this offset. `from` is how many were due, and `count` of them were to fire. */
  timerSuspect: suspect.optional(),
  /** The checkpoint that the offset belongs to. */
  checkpoint: count.optional(),
  /** When it was committed, in milliseconds since the epoch. A stopped job's offsets expire some time after it. */
  time: count.optional(),
  /** The start time of the latest bounded run that has no more to do here, and whether that is because of a halt. */
  run: z.object({ started: count, halted: z.boolean() }).optional(),
  /**
   * Names a sink that may be ahead of this commit, or has yet to publish its output. Changing the sink now would lose
   * or repeat that output.
   */
  pendingAt: z.string().optional(),
  /** Says that the external store only mirrored this offset, and so may be behind it. */
  mirrored: z.literal(true).optional(),
  /**
   * For a shuffle that feeds a sink with its own offsets: records before `until` may go, and `next` was read at `time`.
   */
  purge: z.object({ until: count, next: count, time: count }).optional(),
  /** What others that take part in the commit have attached, each under its own name. */
  parts: z.record(z.string(), z.unknown()).optional(),
})

/** Records that the owner was about to run, and how many processes have died while running them. */
export type Suspect = z.output<typeof suspect>

/** What an executor writes into the metadata of a commit. */
export type CommitMetadata = Omit<z.output<typeof note>, 'weir'>

const versioned = z.object({ weir: z.number() })
const content = note.omit({ weir: true })

export const formatMetadata = (fields: CommitMetadata): string => JSON.stringify({ weir: 1, ...fields })

/** Other consumers write other things there, which say nothing to Weir. A later format gives only its number. */
export function parseMetadata(metadata: string): CommitMetadata & { laterFormat?: number } {
  try {
    const fields: unknown = JSON.parse(metadata)
    const format = versioned.parse(fields).weir
    return format > 1 ? { laterFormat: format } : content.parse(fields)
  } catch {
    return {}
  }
}
