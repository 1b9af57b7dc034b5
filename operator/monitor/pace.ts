/** Whether a job keeps up with a partition, judged by how long it takes to reach an end that was seen earlier. */
export interface Pace {
  /** The end that the job has yet to reach, and when it was seen. */
  goal: number
  setAt: number
  overdue: boolean
  /** Undefined until the job has either reached a goal or missed one. */
  behind: boolean | undefined
}

/** `grace` is how long a job that keeps up may take to commit a record. */
export function nextPace(
  before: Pace | undefined,
  { position, end }: { position: number; end: number },
  now: number,
  grace: number,
): Pace {
  const fresh = { goal: end, setAt: now, overdue: false }
  if (position >= end) return { ...fresh, behind: false }
  if (!before) return { ...fresh, behind: undefined }
  // A job that trails by a steady hour reaches a goal every hour, and is still behind.
  if (position >= before.goal) return { ...fresh, behind: before.overdue }
  const overdue = now - before.setAt > grace
  return { ...before, overdue, behind: overdue || before.behind }
}

/** The offsets that the log has gained in a millisecond since the goal was set. */
export const growthOf = ({ goal, setAt }: Pace, end: number, now: number): number =>
  now > setAt ? Math.max(end - goal, 0) / (now - setAt) : 0
