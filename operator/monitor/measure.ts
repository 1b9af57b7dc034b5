import { setImmediate } from 'node:timers/promises'
import { isShuffleTopic } from '../../api/internal-topics.ts'
import { checkpointTopicOf, groupOf, type Job } from '../../api/job.ts'
import { sourceMatcher } from '../../api/source-topics.ts'
import { Fault } from '../fault.ts'
import { KafkaSession, type Access } from './kafka-session.ts'
import { lagOf, type PartitionRange } from './lag-arithmetic.ts'
import { readPartitions, type Reading } from './reading.ts'
import { checkRetention, unreadSince } from './retention.ts'

/** Jobs that share a cluster and credentials, each with its last reading. */
export type JobBatch = Map<Job, Reading | undefined>

interface Round {
  session: KafkaSession
  /** Every topic that the credentials can see. */
  all: Set<string>
  ranges: Map<string, PartitionRange[] | Fault>
  now: number
}

/** With each new topic, kafkajs reads again the metadata of all that it has seen. A new session forgets them. */
const TOPICS_PER_SESSION = 50
const GROUPS_AT_ONCE = 16
const TURN_MS = 5
const MATCHING_BUDGET_MS = 2000

function chunks<T>(items: T[], size: number): T[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, i) => items.slice(i * size, (i + 1) * size))
}

async function inSession<T>(access: Access, work: (session: KafkaSession) => Promise<T>): Promise<T> {
  const session = await KafkaSession.open(access)
  return work(session).finally(() => session.close())
}

/** The topics that a job reads. A slow pattern yields to other work as it goes, and is given up in the end. */
export async function topicsOf(
  job: Job,
  all: string[],
  budgetMs: number = MATCHING_BUDGET_MS,
): Promise<string[] | Fault> {
  if (job.spec.source.topics) return [...new Set(job.spec.source.topics)]
  let [spentMs, turnAt] = [0, performance.now()]
  const matches = sourceMatcher(job)
  const matched = []
  for (const topic of all) {
    if (matches(topic)) matched.push(topic)
    const turnMs = performance.now() - turnAt
    if (turnMs < TURN_MS) continue
    spentMs += turnMs
    await setImmediate()
    if (spentMs > budgetMs)
      return new Fault('LimitExceeded', 'source.topicPattern takes too long to match. Simplify it.')
    turnAt = performance.now()
  }
  await setImmediate()
  return matched
}

async function readJob(round: Round, job: Job, topics: string[], previous?: Reading): Promise<Reading | Fault> {
  const { session, all, now } = round
  const group = await session.group(groupOf(job))
  const ranges = new Map<string, PartitionRange[]>()
  for (const topic of topics) {
    // The shuffle of a step that the code no longer has, or has yet to run, is not the job's to read.
    if (isShuffleTopic(job, topic) && (group instanceof Fault || !group.commits.has(topic))) continue
    const found = round.ranges.get(topic) ?? []
    if (found instanceof Fault) return found
    ranges.set(topic, found)
  }
  if (group instanceof Fault) return group
  const partitions = readPartitions(job, ranges, group, { now, previous })
  const hasRun = all.has(checkpointTopicOf(job))
  const subject = { job, partitions, group, hasRun, now, previous: previous?.retention }
  const retention = await checkRetention(session.retention, subject)
  const ages = partitions
    .filter(({ isShuffle, position, end }) => !isShuffle && position < end)
    .map((partition) => now - (unreadSince(partition) ?? NaN))
  const lagTime = ages.reduce((most, age) => Math.max(most, age), 0)
  return {
    at: now,
    lag: lagOf(partitions),
    lagTime: Number.isNaN(lagTime) ? undefined : lagTime,
    hasCheckpoint: group.lastCommitAt !== undefined,
    partitions,
    retention,
  }
}

/** One round of queries. Each topic is asked about once, however many jobs read it. */
export async function measureJobs(access: Access, batch: JobBatch): Promise<Map<Job, Reading | Fault>> {
  const topics = new Map<Job, string[]>()
  const ranges: Round['ranges'] = new Map()
  const readings = new Map<Job, Reading | Fault>()
  await inSession(access, async (session) => {
    const all = await session.topics()
    const shuffles = all.filter((topic) => topic.includes('.weir-shuffle-'))
    for (const job of batch.keys()) {
      const found = await topicsOf(job, all)
      if (found instanceof Fault) readings.set(job, found)
      else topics.set(job, [...found, ...shuffles.filter((topic) => isShuffleTopic(job, topic))])
    }
    for (const [index, chunk] of chunks([...new Set([...topics.values()].flat())], TOPICS_PER_SESSION).entries()) {
      const read = async (from: KafkaSession) => {
        for (const topic of chunk) ranges.set(topic, await from.ranges(topic))
      }
      await (index === 0 ? read(session) : inSession(access, read))
    }
    // Commits are read last, so that a job which keeps up is not charged for the time that the questions took.
    const round = { session, all: new Set(all), ranges, now: Date.now() }
    const finish = async ([job, names]: [Job, string[]]) =>
      readings.set(job, await readJob(round, job, names, batch.get(job)))
    for (const chunk of chunks([...topics], GROUPS_AT_ONCE)) await Promise.all(chunk.map(finish))
  })
  return readings
}
