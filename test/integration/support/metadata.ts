import { metadataV12 } from '@platformatic/kafka'
import { pollUntil } from '../../support/progress.ts'
import { isRefusal, withConnection } from './connection.ts'

/** How many partitions of a topic one broker knows of. Undefined if the broker is down. */
async function partitionsAt(broker: string, topic: string) {
  try {
    const { topics } = await withConnection(broker, (to) => metadataV12.api.async(to, [topic], false, false))
    return topics[0].partitions.length
  } catch (error) {
    return isRefusal(error) ? 0 : undefined
  }
}

/**
 * The controller agrees to a change before the brokers have heard of it. kafkajs cannot do this waiting: it asks any
 * one broker, and for all the topics that it has been given, so one that is unknown there fails calls about the others.
 * A topic that is deleted has 0 partitions.
 */
export async function untilBrokersKnow(brokers: string[], topic: string, partitions: number) {
  await pollUntil(`every broker to know ${partitions} partitions of ${topic}`, async () => {
    const counts = await Promise.all(brokers.map((broker) => partitionsAt(broker, topic)))
    const answers = counts.filter((count) => count !== undefined)
    return answers.length > 0 && answers.every((count) => count === partitions)
  })
}
