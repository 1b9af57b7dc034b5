// When Kafka may delete what a job still needs. Times are in milliseconds, and instants count from the epoch.

/** The topic settings that `topicRetention` reads. */
export const RETENTION_CONFIGS: string[] = ['cleanup.policy', 'retention.ms', 'retention.bytes']
/** The broker setting that `offsetsDeadline` needs. */
export const OFFSETS_RETENTION_CONFIG = 'offsets.retention.minutes'

/** A limit that is left out does not apply. */
export interface TopicRetention {
  ms?: number
  bytes?: number
}

export interface Deadline {
  cause: 'Age' | 'Size' | 'OffsetsExpiry'
  /** Nothing is deleted before this. For `Size` it is an estimate. */
  at: number
  /** How long the whole retention lasts. */
  span: number
}

/** One partition of a job. */
export interface Backlog {
  start: number
  end: number
  /** The next offset that the job reads. */
  position: number
  /** The time of the oldest unread record, from `findRecordTimes`. */
  since?: number
  /** The size of the log. Only `retention.bytes` needs it. */
  bytes?: number
  /** The offsets that the log was seen to gain in a millisecond, if it has been watched. */
  growth?: number
}

/** A topic that is only compacted drops no record for its age or size. */
export function topicRetention(configs: Record<string, string | null | undefined>): TopicRetention {
  if (!(configs['cleanup.policy'] ?? 'delete').includes('delete')) return {}
  const limit = (name: string) => {
    const value = Number(configs[name] ?? -1)
    return value >= 0 && value <= Number.MAX_SAFE_INTEGER ? value : undefined
  }
  return { ms: limit('retention.ms'), bytes: limit('retention.bytes') }
}

function ageDeadline({ since }: Backlog, { ms }: TopicRetention): Deadline | undefined {
  return since === undefined || ms === undefined ? undefined : { cause: 'Age', at: since + ms, span: ms }
}

/** A record can go once the records from it on fill `retention.bytes`. They are taken to be of the log's mean size. */
function sizeDeadline(backlog: Backlog, retention: TopicRetention, now: number): Deadline | undefined {
  const { start, end, position, since, bytes, growth = 0 } = backlog
  if (retention.bytes === undefined || !bytes) return undefined
  const unread = end - Math.max(position, start)
  const room = (retention.bytes / bytes) * (end - start)
  const rate = Math.max(growth, since === undefined ? 0 : unread / Math.max(now - since, 1000))
  if (rate === 0) return unread < room ? undefined : { cause: 'Size', at: now, span: 0 }
  return { cause: 'Size', at: Math.round(now + Math.max(room - unread, 0) / rate), span: Math.round(room / rate) }
}

/** When the oldest unread record can be deleted, by each limit that applies, the earliest first. */
export function recordDeadlines(backlog: Backlog, retention: TopicRetention, now: number): Deadline[] {
  if (Math.max(backlog.position, backlog.start) >= backlog.end) return []
  return [ageDeadline(backlog, retention), sizeDeadline(backlog, retention, now)]
    .filter((deadline) => deadline !== undefined)
    .sort((a, b) => a.at - b.at)
}

/** For a group without members. Kafka counts from when the last one left, which is no earlier than its last commit. */
export function offsetsDeadline(lastCommitAt: number, retentionMinutes: number): Deadline {
  const span = retentionMinutes * 60_000
  return { cause: 'OffsetsExpiry', at: lastCommitAt + span, span }
}

export const timeLeft = ({ at }: Deadline, now: number): number => Math.max(at - now, 0)

/** Half the retention bounds the warning, or every job on a short-lived topic would be at risk all the time. */
export const isAtRisk = (deadline: Deadline, warnBefore: number, now: number): boolean =>
  deadline.at <= now || deadline.at - now < Math.min(warnBefore, deadline.span / 2)

/** The answer of ListOffsets for a time: the first record that is no older, if there is one. */
export type Found = { offset: number; timestamp: number } | undefined

interface Search<P> {
  partition: P
  /** The answer lies between these. `least` is unknown until the log's first record has been seen. */
  least: number | undefined
  most: number
}

/** Enough to narrow a century down to the precision below. */
const MAX_PROBES = 40

const isOpen = ({ least, most }: Search<unknown>, now: number) =>
  least === undefined ? most >= 0 : most - least > Math.max(500, (now - most) / 1000)

function narrow(search: Search<{ position: number }>, asked: number, found: Found): void {
  const { position } = search.partition
  if (found && (found.offset <= position || search.least === undefined)) {
    search.least = found.timestamp
    if (found.offset >= position) search.most = found.timestamp
  } else search.most = asked - 1
}

/**
 * For each partition, the newest timestamp up to and including `position`. Segments go oldest first, so the record
 * there lives at least that long plus `retention.ms`. It is found by bisection with ListOffsets, which reads no record
 * and needs only Describe. The result errs on the early side, by half a second or a thousandth of the age at most.
 * `since` is the result for an earlier position, and shortens the search.
 */
export async function findRecordTimes<P extends { position: number; since?: number }>(
  partitions: P[],
  probe: (questions: { partition: P; timestamp: number }[]) => Promise<Found[]>,
  now: number,
): Promise<(number | undefined)[]> {
  const searches = partitions.map((partition): Search<P> => ({ partition, least: partition.since, most: now }))
  for (let probes = 0; probes < MAX_PROBES; probes++) {
    const questions = searches
      .filter((search) => isOpen(search, now))
      .map((search) => {
        const { partition, least, most } = search
        return { search, partition, timestamp: least === undefined ? 0 : Math.ceil((least + most) / 2) }
      })
    if (questions.length === 0) break
    const answers = await probe(questions)
    questions.forEach(({ search, timestamp }, index) => narrow(search, timestamp, answers[index]))
  }
  return searches.map(({ least }) => least)
}
