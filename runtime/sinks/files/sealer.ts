import type { SinkNote } from './note.ts'
import { unsealedTimes, type Staging } from './staging.ts'

/**
 * One try at writing _SUCCESS in each batch folder that is whole: every partition has committed that it adds no more,
 * and has renamed what it committed. Every executor does this after its own renames, so the last one finds it so.
 */
export async function sealWholeBatches(
  staging: Staging,
  readNotes: () => Promise<(SinkNote | undefined)[]>,
): Promise<void> {
  if (unsealedTimes(await staging.list()).length === 0) return
  const notes = await readNotes()
  // After the notes: a draft that they name is then either in this listing, or has been renamed.
  const names = await staging.list()
  const closed = notes.reduce((least, note) => Math.min(least, note?.closed ?? 0), notes.length > 0 ? Infinity : 0)
  const present = new Set(names)
  const unfinished = new Set(
    notes.map((note) => note?.staged && present.has(note.staged.draft) && note.staged.part?.folder),
  )
  for (const time of unsealedTimes(names)) {
    if (time <= closed && !unfinished.has(staging.batchFolder(time))) await staging.seal(time, names)
  }
}
