import { withAdmin } from '../../support/admin.ts'
import { pollUntilResolves } from '../../support/progress.ts'
import type { Seen } from './client.ts'
import type { Scene } from './scene.ts'

/** Where a job stood just before a fault. Both lists are by partition. */
export interface Mark {
  committed: number[]
  outputEnds: number[]
}

/** The time from one mark to the next. */
export interface Stretch extends Mark {
  /** Whether an executor died or lost its membership in it. */
  crash: boolean
}

export const markOf = ({ client, group, input, output }: Scene): Promise<Mark> =>
  pollUntilResolves("the job's offsets", async () => {
    // In this order, so that the output of all that is committed lies before the ends.
    const committed = await client.committed(group, input)
    const ends = await withAdmin(client.brokers, (admin) => admin.fetchTopicOffsets(output))
    return { committed, outputEnds: ends.toSorted((a, b) => a.partition - b.partition).map(({ high }) => Number(high)) }
  })

/**
 * Counts the repeats in the output of a copy that AtLeastOnce allows: those that follow a crash, of records that were
 * not committed before it. Every value of the input must be different.
 */
export function allowedRepeats(input: Seen[], output: Seen[], stretches: Stretch[]) {
  const sources = new Map(input.map((record) => [record.payload, record]))
  const found = new Set<string | null>()
  return output.filter(({ payload, partition, offset }) => {
    const isRepeat = found.has(payload)
    found.add(payload)
    const stretch = stretches.findLast(({ outputEnds }) => outputEnds[partition] <= offset)
    const source = sources.get(payload)
    return isRepeat && stretch?.crash && source && source.offset >= stretch.committed[source.partition]
  }).length
}
