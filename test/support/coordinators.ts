import { Kafka, logLevel, Partitioners } from 'kafkajs'
import { withAdmin } from './admin.ts'
import { pollUntilResolves } from './progress.ts'

/** Kafka picks a coordinator by the hash of a name. These reach each of the three partitions of its two logs. */
const NAMES = ['ready-0', 'ready-1', 'ready-2']

/**
 * A new cluster makes its logs of groups and transactions on first use, and refuses requests until they are loaded.
 * After this, no test meets that.
 */
export async function untilCoordinatorsAnswer(brokers: string[]): Promise<void> {
  const kafka = new Kafka({ brokers, logLevel: logLevel.NOTHING, retry: { initialRetryTime: 50 } })
  const ask = async (name: string): Promise<void> => {
    await withAdmin(brokers, (admin) => admin.fetchOffsets({ groupId: name }))
    const producer = kafka.producer({ transactionalId: name, createPartitioner: Partitioners.DefaultPartitioner })
    await producer.connect()
    await producer.transaction().finally(() => producer.disconnect())
  }
  await Promise.all(NAMES.map((name) => pollUntilResolves('the coordinators', () => ask(name))))
}
