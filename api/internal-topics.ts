import { groupOf, type Job } from './job.ts'

/** Carries records to the owners of their keys. `step` counts the job's shuffles from 1. */
export const shuffleTopicOf = (job: Job, step: number): string => `${groupOf(job)}.weir-shuffle-${step}`

/** The job reads these through its group, so they count in its lag. */
export function isShuffleTopic(job: Job, topic: string): boolean {
  const prefix = `${groupOf(job)}.weir-shuffle-`
  return topic.startsWith(prefix) && /^\d+$/.test(topic.slice(prefix.length))
}
