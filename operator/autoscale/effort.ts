import type { Work } from '../../api/executor.ts'
import type { Effort } from './decision.ts'

interface Sample extends Pick<Work, 'uptime' | 'recordsIn' | 'busy' | 'capped'> {
  /** The positions in shuffle partitions, whose records `recordsIn` leaves out. */
  shuffles: Map<string, number>
}

/** By the UID of their pod. */
export type Totals = Map<string, Sample>

const NOTHING: Sample = { uptime: 0, recordsIn: 0, busy: 0, capped: 0, shuffles: new Map() }
/** A cap counts when it has held records back for this share of the time. */
const CAPPED_SHARE = 0.2

/** What executors have done between two readings. Undefined if they have finished no record. */
export function effortBetween(before: Totals, after: Totals): Effort | undefined {
  const steps = [...after].flatMap(([uid, work]) => {
    const known = before.get(uid)
    // Less uptime means that the container has restarted.
    const from = known && known.uptime <= work.uptime ? known : NOTHING
    const [time, busy] = [work.uptime - from.uptime, work.busy - from.busy]
    const shuffled = [...work.shuffles].reduce((sum, [key, at]) => sum + at - (from.shuffles.get(key) ?? at), 0)
    const records = work.recordsIn - from.recordsIn + shuffled
    return time > 0 ? { records, busy, busyShare: busy / time, cappedShare: (work.capped - from.capped) / time } : []
  })
  const total = (field: keyof (typeof steps)[number]) => steps.reduce((sum, step) => sum + step[field], 0)
  if (total('records') <= 0 || total('busy') <= 0) return undefined
  const isCapped = total('cappedShare') / steps.length > CAPPED_SHARE
  return {
    speed: (total('records') / total('busy')) * 1000,
    busyUnderCap: isCapped ? (total('busyShare') / steps.length) * after.size : undefined,
  }
}
