import type { Job } from '../../api/job.ts'
import { findRecordTimes, isAtRisk, offsetsDeadline, recordDeadlines, type Deadline } from '../../api/retention.ts'
import { milliseconds } from '../../api/units.ts'
import { asFault, Fault } from '../fault.ts'
import type { Group } from './kafka-session.ts'
import { growthOf } from './pace.ts'
import type { PartitionReading } from './reading.ts'
import type { RetentionQueries } from './retention-queries.ts'

export interface Threat extends Deadline {
  /** Undefined while the time is short, but the job may yet prove to keep up. */
  atRisk: boolean | undefined
}

export interface RecordThreat extends Threat {
  topic: string
  partition: number
}

/** What a job stands to lose, and what it has lost. */
export interface Outlook {
  /** The most pressing of the partitions that the job does not keep up with. */
  records?: RecordThreat
  offsets?: Threat
  /** The shortest `retention.ms` among its topics: the time that a job has which keeps up. */
  shortestRetention?: number
  /** Why a check could not be made. */
  unknown?: Fault
  /** Commits outside the log. They prove a loss only if `stopped`, since an executor may be ahead of its commits. */
  gaps: { topic: string; partition: number; count: number; side: 'start' | 'end' }[]
  stopped: boolean
}

export interface RetentionInput {
  job: Job
  partitions: PartitionReading[]
  group: Group
  /** Whether its checkpoint topic exists. */
  hasRun: boolean
  now: number
  previous: Outlook | undefined
}

type Queries = Pick<RetentionQueries, 'limits' | 'sizes' | 'recordsAt' | 'offsetsRetentionMinutes'>

const hasUnread = ({ position, end }: PartitionReading) => position < end

/** The time of a partition's oldest unread record, once `dateUnread` has found it. */
export const unreadSince = (partition: PartitionReading): number | undefined =>
  hasUnread(partition) && partition.time?.position === partition.position ? partition.time.since : undefined

async function dateUnread(queries: Queries, { partitions, now }: RetentionInput): Promise<void> {
  const undated = partitions.filter((each) => !each.isShuffle && hasUnread(each) && unreadSince(each) === undefined)
  const searches = undated.map((each) => ({ ...each, since: each.time?.since }))
  const times = await findRecordTimes(searches, (questions) => queries.recordsAt(questions), now)
  undated.forEach((each, index) => {
    const since = times[index]
    each.time = since === undefined ? undefined : { position: each.position, since }
  })
}

async function topicThreats(
  queries: Queries,
  topic: string,
  partitions: PartitionReading[],
  { job, now }: RetentionInput,
) {
  const limits = await queries.limits(topic)
  const trailing = partitions.filter(({ pace }) => pace.behind !== false)
  const sized = limits.bytes !== undefined && trailing.length > 0
  const sizes = sized ? await queries.sizes(topic, partitions).catch(asFault) : undefined
  const threats = trailing.flatMap((each) => {
    const { partition, pace, end } = each
    const bytes = sizes instanceof Map ? sizes.get(partition) : undefined
    const backlog = { ...each, since: unreadSince(each), bytes, growth: growthOf(pace, end, now) }
    return recordDeadlines(backlog, limits, now).map((deadline): RecordThreat => {
      const atRisk = isAtRisk(deadline, milliseconds(job.spec.retention.warnBefore), now) && pace.behind
      return { ...deadline, topic, partition, atRisk }
    })
  })
  return { threats, ms: limits.ms, unknown: sizes instanceof Fault ? sizes : undefined }
}

async function offsetsThreat(
  queries: Queries,
  { job, group, hasRun, now }: RetentionInput,
): Promise<Threat | undefined> {
  if (!group.stopped) return undefined
  if (group.commits.size === 0) {
    if (!hasRun) return undefined
    throw new Fault(
      'OffsetsGone',
      'The group has no offsets: they expired, went with their topic, or were never committed. The job resumes from its checkpoint, but until then the operator cannot tell what is unread.',
    )
  }
  if (group.lastCommitAt === undefined) {
    throw new Fault(
      'CommitTimeUnknown',
      'Another consumer committed the offsets, so their age is unknown until the job has run.',
    )
  }
  const deadline = offsetsDeadline(group.lastCommitAt, await queries.offsetsRetentionMinutes())
  return { ...deadline, atRisk: isAtRisk(deadline, milliseconds(job.spec.retention.warnBefore), now) }
}

const urgency = ({ atRisk }: Threat) => (atRisk === undefined ? 1 : atRisk ? 0 : 2)

/** An estimate wavers with every reading. It is replaced only when it is off by a tenth of the time left. */
function steadied(threat: RecordThreat | undefined, before: RecordThreat | undefined, now: number) {
  if (threat?.cause !== 'Size' || before?.cause !== 'Size') return threat
  const close = Math.abs(threat.at - Math.max(before.at, now)) <= (threat.at - now) / 10
  return close ? { ...before, atRisk: threat.atRisk } : threat
}

function gapsIn(partitions: PartitionReading[]): Outlook['gaps'] {
  return partitions.flatMap(({ topic, partition, start, end, committed, beyondEnd }): Outlook['gaps'] => {
    if (committed === undefined) return []
    if (committed < start) return [{ topic, partition, count: start - committed, side: 'start' }]
    return beyondEnd ? [{ topic, partition, count: committed - end, side: 'end' }] : []
  })
}

/** Makes every check that it can, and dates the unread records on the way. One that fails hides no other's warning. */
export async function checkRetention(queries: Queries, subject: RetentionInput): Promise<Outlook> {
  const { job, group, hasRun, now, previous } = subject
  const sources = subject.partitions.filter(({ isShuffle }) => !isShuffle)
  // Without commits, only a job that has never run and is to read everything has a known position.
  const isPlaced = group.commits.size > 0 || (!hasRun && job.spec.source.start.at === 'Earliest')
  const dated = await dateUnread(queries, subject).catch(asFault)
  const topics = []
  for (const [topic, partitions] of Map.groupBy(sources, (each) => each.topic)) {
    topics.push(await topicThreats(queries, topic, isPlaced ? partitions : [], subject).catch(asFault))
  }
  const offsets = await offsetsThreat(queries, subject).catch(asFault)
  const checked = topics.flatMap((each) => (each instanceof Fault ? [] : each))
  const [records] = checked.flatMap(({ threats }) => threats).sort((a, b) => urgency(a) - urgency(b) || a.at - b.at)
  return {
    records: steadied(records, previous?.records, now),
    offsets: offsets instanceof Fault ? undefined : offsets,
    shortestRetention: checked.flatMap(({ ms }) => ms ?? []).sort((a, b) => a - b)[0],
    unknown: [...topics, ...checked.map(({ unknown }) => unknown), dated, offsets].find(
      (each) => each instanceof Fault,
    ),
    gaps: gapsIn(sources),
    stopped: group.stopped,
  }
}
