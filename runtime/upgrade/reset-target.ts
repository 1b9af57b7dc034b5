import { epochMilliseconds, type Place } from '../../api/place.ts'
import type { Cluster } from '../kafka/cluster.ts'
import { EARLIEST, LATEST, listOffsets } from '../kafka/list-offsets.ts'
import { keyOf, nameOf, type TopicPartition } from '../record/partitions.ts'
import { ReportedError } from '../support/errors.ts'
import type { PartitionOffset } from '../offsets/checkpoint-format.ts'

export interface ResetTarget extends Place {
  /** The field of the spec that asks for it. */
  field: string
  /** For `PreviousCheckpoint`. */
  previous?: Map<string, PartitionOffset>
}

const refusal = ({ field }: ResetTarget, why: string): ReportedError =>
  new ReportedError('ResetRefused', `${field} is refused, and nothing has moved: ${why}. Correct it, or remove it.`)

/** Turns a target into a number for each partition that it covers. Every number is checked before any is used. */
export async function resolveTarget(
  cluster: Cluster,
  partitions: TopicPartition[],
  target: ResetTarget,
): Promise<PartitionOffset[]> {
  const [starts, ends] = await Promise.all([
    listOffsets(cluster, partitions, EARLIEST),
    listOffsets(cluster, partitions, LATEST),
  ])
  const wanted = await offsetsOf(cluster, partitions, target, { starts, ends })
  return partitions.flatMap(({ topic, partition }) => {
    const key = keyOf({ topic, partition })
    const [offset, start = 0, end = 0] = [wanted.get(key), starts.get(key), ends.get(key)]
    if (offset === undefined) return []
    if (offset < start || offset > end) {
      throw refusal(
        target,
        `offset ${offset} is outside ${nameOf({ topic, partition })}, which goes from ${start} to ${end}`,
      )
    }
    return { topic, partition, offset, topicId: cluster.topic(topic)?.id ?? '' }
  })
}

async function offsetsOf(
  cluster: Cluster,
  partitions: TopicPartition[],
  target: ResetTarget,
  { starts, ends }: Record<'starts' | 'ends', Map<string, number>>,
): Promise<Map<string, number>> {
  switch (target.at) {
    case 'Earliest':
      return starts
    case 'Latest':
      return ends
    case 'Timestamp': {
      const found = await listOffsets(cluster, partitions, epochMilliseconds(target.timestamp ?? 0))
      // -1 means that no record is that late. One that has arrived since the end was read is at or after that end.
      return new Map(
        [...ends].map(([key, end]) => [key, Math.min(end, (found.get(key) ?? -1) < 0 ? end : (found.get(key) ?? end))]),
      )
    }
    case 'Offsets':
      return listed(target, starts)
    case 'PreviousCheckpoint':
      return new Map([...starts, ...earlier(cluster, target, starts)])
    case 'None':
      throw new ReportedError(
        'NoOffsets',
        'The job has never run and finds no offsets, and source.start.at is None. Check its group and store, or choose a start.',
      )
  }
}

function listed(target: ResetTarget, existing: Map<string, number>): Map<string, number> {
  const entries = Object.entries(target.offsets ?? {}).flatMap(([topic, offsets]) =>
    Object.entries(offsets).map(([partition, offset]) => {
      const key = `${topic}/${partition}`
      if (!existing.has(key))
        throw refusal(
          target,
          `the job reads no partition ${JSON.stringify(partition)} of topic ${JSON.stringify(topic)}`,
        )
      return [key, offset] as const
    }),
  )
  return new Map(entries)
}

function earlier(cluster: Cluster, target: ResetTarget, existing: Map<string, number>): [string, number][] {
  if (!target.previous) throw refusal(target, 'the job has never been reset, so there is no previous checkpoint')
  return [...target.previous]
    .filter(([key]) => existing.has(key))
    .map(([key, { topic, topicId, offset }]) => {
      if (cluster.topic(topic)?.id !== topicId)
        throw refusal(target, `topic ${topic} has been made again since that checkpoint`)
      return [key, offset]
    })
}
