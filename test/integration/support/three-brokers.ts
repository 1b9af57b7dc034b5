import { createAPI, Writer } from '@platformatic/kafka'
import { untilCoordinatorsAnswer } from '../../support/coordinators.ts'
import { startKafka, type Kafka } from '../../support/kafka.ts'
import { pollUntil } from '../../support/progress.ts'
import { Client } from './client.ts'
import { withConnection } from './connection.ts'
import { Proxy } from './proxy.ts'

export const BROKER_IDS = [1, 2, 3]
export const GROUP_LOG = '__consumer_offsets'
export const TRANSACTION_LOG = '__transaction_state'

/** kafkajs lacks ElectLeaders, and Kafka's own tool takes seconds to start. */
const electLeaders = createAPI<[string, number], unknown>(
  43,
  2,
  (topic: string, partition: number) =>
    Writer.create()
      .appendInt8(0)
      .appendArray([topic], (entry) => entry.appendString(topic).appendUnsignedVarInt(2).appendInt32(partition))
      .appendInt32(30_000)
      .appendTaggedFields(),
  () => undefined,
)

/** Three real brokers behind a proxy, with the means to move leaders and coordinators. */
export class ThreeBrokers {
  readonly kafka: Kafka
  readonly proxy: Proxy
  readonly client: Client

  /** Each broker is in a rack of its own: rack-1, rack-2 and rack-3. */
  static async start() {
    const proxy = new Proxy()
    const kafka = await startKafka({
      brokers: 3,
      advertise: proxy.advertise,
      properties: {
        // With one partition each, moving its leader moves every coordinator.
        'offsets.topic.num.partitions': '1',
        'transaction.state.log.num.partitions': '1',
        'auto.leader.rebalance.enable': 'false',
        'replica.selector.class': 'org.apache.kafka.common.replica.RackAwareReplicaSelector',
      },
      propertiesOf: (id) => ({ 'broker.rack': `rack-${id}` }),
    })
    await untilCoordinatorsAnswer(kafka.brokers)
    return new ThreeBrokers(kafka, proxy, await Client.connect(kafka.brokers))
  }

  constructor(kafka: Kafka, proxy: Proxy, client: Client) {
    this.kafka = kafka
    this.proxy = proxy
    this.client = client
  }

  async partitionsOf(topic: string) {
    const { topics } = await this.client.admin.fetchTopicMetadata({ topics: [topic] })
    return topics[0].partitions.toSorted((a, b) => a.partitionId - b.partitionId)
  }

  async leaderOf(topic: string, partition = 0) {
    return (await this.partitionsOf(topic))[partition].leader
  }

  /** Puts a partition on exactly these brokers. If its leader is not among them, the first takes over. */
  async place(topic: string, partition: number, replicas: number[]) {
    await this.client.admin.alterPartitionReassignments({
      topics: [{ topic, partitionAssignment: [{ partition, replicas }] }],
    })
    await pollUntil(`${topic} to be on brokers ${replicas}`, async () => {
      const now = (await this.partitionsOf(topic))[partition]
      return String(now.replicas) === String(replicas) && now.isr.length === replicas.length
    })
  }

  async moveLeader(topic: string, partition: number, to: number, followers = BROKER_IDS.filter((id) => id !== to)) {
    await this.place(topic, partition, [to, ...followers])
    await withConnection(this.kafka.brokers[to - 1], (connection) => electLeaders.async(connection, topic, partition))
    await pollUntil(`broker ${to} to lead ${topic}`, async () => (await this.leaderOf(topic, partition)) === to)
  }

  async moveLeaderOn(topic: string, partition = 0) {
    await this.moveLeader(topic, partition, ((await this.leaderOf(topic, partition)) % 3) + 1)
  }

  async inSync(topics: string[]) {
    for (const topic of topics) {
      await pollUntil(`the replicas of ${topic}`, async () =>
        (await this.partitionsOf(topic)).every(({ isr, replicas }) => isr.length === replicas.length),
      )
    }
  }

  async stop() {
    await this.client.disconnect()
    await this.kafka.stop()
    this.proxy.close()
  }
}
