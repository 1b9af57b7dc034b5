import { Kafka, logLevel, type Admin } from 'kafkajs'
import { pollUntil } from './progress.ts'
import './quiet-kafkajs.ts'

/** Lends a kafkajs admin client to `work`. */
export async function withAdmin<T>(brokers: string[], work: (admin: Admin) => Promise<T>): Promise<T> {
  const admin = new Kafka({ brokers, logLevel: logLevel.NOTHING }).admin()
  await admin.connect()
  try {
    return await work(admin)
  } finally {
    await admin.disconnect()
  }
}

/** Creates a topic unless it exists, and resolves when all its partitions answer. */
export async function ensureTopic(admin: Admin, topic: string, numPartitions: number): Promise<void> {
  // kafkajs's own wait for leaders gives up if the broker has not yet heard of the topic.
  await admin.createTopics({ topics: [{ topic, numPartitions }], waitForLeaders: false })
  await untilAnswering(topic, 1, () => admin.fetchTopicOffsets(topic))
}

/** Waits until `fetchOffsets` succeeds, for at least so many partitions. */
export async function untilAnswering(
  topic: string,
  least: number,
  fetchOffsets: () => Promise<unknown[]>,
): Promise<void> {
  await pollUntil(`the partitions of ${topic}`, async () => (await fetchOffsets().catch(() => [])).length >= least)
}

/** The sum of a topic's end offsets. */
export async function recordsWritten(admin: Admin, topic: string): Promise<number> {
  return (await admin.fetchTopicOffsets(topic)).reduce((sum, { high }) => sum + Number(high), 0)
}
