import type { Grant, SecureKafka } from '../secure-kafka.ts'
import type { TestJob } from './jobs.ts'
import { createTopics, write } from './topics.ts'

const accessOf = (job: TestJob): Grant[] => [
  { operation: 'READ', resource: 'TOPIC', name: job.input },
  { operation: 'READ', resource: 'GROUP', name: job.group },
  { operation: 'WRITE', resource: 'TOPIC', name: job.output },
  ...(['CREATE', 'READ', 'WRITE'] as const).map((operation): Grant => ({
    operation,
    resource: 'TOPIC',
    name: `${job.group}.weir-`,
    prefixed: true,
  })),
]

/** Gives the job two records to read, and a user the rights to run it. */
export async function prepare(kafka: SecureKafka, job: TestJob, user?: string) {
  await createTopics([job.input, job.output], 1, kafka.brokers)
  await write(job.input, ['a', 'b'], kafka)
  if (user) await kafka.allow(user, accessOf(job))
}
