import { setImmediate } from 'node:timers/promises'
import { groupOf, type Job } from '../../api/job.ts'
import { sourceMatcher } from '../../api/source-topics.ts'
import { Fault } from '../fault.ts'
import { KafkaSession, type Access, type Commits } from './kafka-session.ts'
import { topicLag, type PartitionRange } from './lag-arithmetic.ts'

export type Lag = number | Fault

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

function lagOf(
  job: Job,
  topics: string[],
  ranges: Map<string, PartitionRange[] | Fault>,
  commits: Commits | Fault,
): Lag {
  // Once a job has committed, a partition without a commit is a new one, and is read from its beginning.
  const isNew = commits instanceof Map && commits.size === 0
  const unreadFrom = isNew && job.spec.source.start.at === 'Latest' ? 'end' : 'start'
  let lag = 0
  for (const topic of topics) {
    const partitions = ranges.get(topic) ?? []
    if (partitions instanceof Fault) return partitions
    if (commits instanceof Map) lag += topicLag(partitions, commits.get(topic), unreadFrom)
  }
  return commits instanceof Fault ? commits : lag
}

/** The lag of jobs that share a cluster and credentials. Each topic is asked about once, however many jobs read it. */
export async function measureLag(access: Access, jobs: Job[]): Promise<Map<Job, Lag>> {
  const topics = new Map<Job, string[]>()
  const ranges = new Map<string, PartitionRange[] | Fault>()
  const lags = new Map<Job, Lag>()
  await inSession(access, async (session) => {
    const all = await session.topics()
    for (const job of jobs) {
      const found = await topicsOf(job, all)
      if (found instanceof Fault) lags.set(job, found)
      else topics.set(job, found)
    }
    for (const [index, chunk] of chunks([...new Set([...topics.values()].flat())], TOPICS_PER_SESSION).entries()) {
      const read = async (from: KafkaSession) => {
        for (const topic of chunk) ranges.set(topic, await from.ranges(topic))
      }
      await (index === 0 ? read(session) : inSession(access, read))
    }
    // Commits are read last, so that a job which keeps up is not charged for the time that the questions took.
    const finish = async ([job, names]: [Job, string[]]) =>
      lags.set(job, lagOf(job, names, ranges, await session.commits(groupOf(job))))
    for (const chunk of chunks([...topics], GROUPS_AT_ONCE)) await Promise.all(chunk.map(finish))
  })
  return lags
}
