import { RE2JS } from 're2js'
import { errorTopicOf, groupOf, type Job } from './job.ts'

/** Kafka's own topics, and those that any Weir job keeps for itself. */
const INTERNAL = /^__|\.weir-[a-z0-9-]+$/

/** Holds the progress of a file source. The group's offsets in it count lines, and say nothing of its log. */
export const filesTopicOf = (job: Job): string => `${groupOf(job)}.weir-files`

/**
 * Tells whether a job reads a topic. `outputs` are further topics that its code writes to. A pattern is matched in
 * linear time, so none can stall the caller.
 */
export function sourceMatcher(job: Job, outputs: string[] = []): (topic: string) => boolean {
  const { source, sink } = job.spec
  if (source.topicPattern === undefined) return (topic) => source.topics?.includes(topic) ?? false
  const pattern = RE2JS.compile(source.topicPattern)
  const own = new Set([errorTopicOf(job), ...(sink.kafka?.cluster ? [] : [sink.kafka?.topic, ...outputs])])
  return (topic) => !own.has(topic) && !INTERNAL.test(topic) && pattern.matches(topic)
}
