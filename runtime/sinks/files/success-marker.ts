import type { SinkHandle } from './handle.ts'
import { incompleteTimes, type Staging } from './staging.ts'

/**
 * Writes _SUCCESS in each batch folder that is complete: every partition has committed that it adds no more,
 * and has renamed what it committed. Every executor does this after its own renames, so the last one finds it so.
 */
export async function markCompleteBatches(
  staging: Staging,
  readHandles: () => Promise<(SinkHandle | undefined)[]>,
): Promise<void> {
  if (incompleteTimes(await staging.list()).length === 0) return
  const handles = await readHandles()
  // Listed after the handles are read: a folder that they name is then either in this listing, or has been renamed.
  const names = await staging.list()
  const closed = handles.reduce(
    (least, handle) => Math.min(least, handle?.closed ?? 0),
    handles.length > 0 ? Infinity : 0,
  )
  const present = new Set(names)
  const unfinished = new Set(
    handles.map((handle) => handle?.staged && present.has(handle.staged.draft) && handle.staged.part?.folder),
  )
  for (const time of incompleteTimes(names)) {
    if (time <= closed && !unfinished.has(staging.batchFolder(time))) await staging.markComplete(time, names)
  }
}
