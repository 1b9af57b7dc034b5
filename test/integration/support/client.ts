import { leaveGroupV5 } from '@platformatic/kafka'
import kafkajs, { type Admin, type Message, type Producer } from 'kafkajs'
import { untilAnswering, withAdmin } from '../../support/admin.ts'
import { capture } from '../../support/commands.ts'
import { pollUntil, pollUntilResolves } from '../../support/progress.ts'
import { withConnection } from './connection.ts'
import { untilBrokersKnow } from './metadata.ts'
import { untilMarkersWritten } from './transactions.ts'

/** kafkajs otherwise gives up on a partition without a leader after five tries. */
const RETRY = { retries: 20, initialRetryTime: 50, maxRetryTime: 1000 }

export interface Seen {
  partition: number
  offset: number
  ts: number
  key: string | null
  payload: string | null
  /** Names and values in turn. */
  headers?: (string | null)[]
}

/**
 * Writes with kafkajs and reads with kcat, so that nothing of Weir's checks Weir. It hides Kafka's lag: a change resolves
 * when the brokers show it, and a reading includes every transaction that was confirmed before the call.
 */
export class Client {
  readonly brokers: string[]
  readonly admin: Admin
  readonly producer: Producer
  readonly #kafka

  static async connect(brokers: string[]) {
    const client = new Client(brokers)
    await Promise.all([client.admin.connect(), client.producer.connect()])
    return client
  }

  constructor(brokers: string[]) {
    this.brokers = brokers
    const kafka = (this.#kafka = new kafkajs.Kafka({ brokers, logLevel: kafkajs.logLevel.NOTHING, retry: RETRY }))
    this.admin = kafka.admin()
    this.producer = kafka.producer({
      createPartitioner: kafkajs.Partitioners.DefaultPartitioner,
      allowAutoTopicCreation: false,
    })
  }

  /** Unless told otherwise it keeps its records. The broker's next sweep would delete those with old timestamps. */
  async createTopic(topic: string, numPartitions = 3, settings: Record<string, string> = {}) {
    const configEntries = Object.entries({ 'retention.ms': '-1', ...settings }).map(([name, value]) => ({
      name,
      value,
    }))
    await this.admin.createTopics({ topics: [{ topic, numPartitions, configEntries }], waitForLeaders: false })
    await untilBrokersKnow(this.brokers, topic, numPartitions)
    await untilAnswering(topic, 1, () => this.admin.fetchTopicOffsets(topic))
  }

  /** Resolves when every partition answers. */
  async growTopic(topic: string, count: number) {
    await this.admin.createPartitions({ topicPartitions: [{ topic, count }] })
    await untilBrokersKnow(this.brokers, topic, count)
    // A new client for each look, since kafkajs keeps metadata for minutes.
    await untilAnswering(topic, count, () => withAdmin(this.brokers, (admin) => admin.fetchTopicOffsets(topic)))
  }

  async deleteTopic(topic: string) {
    await this.admin.deleteTopics({ topics: [topic] })
    await untilBrokersKnow(this.brokers, topic, 0)
  }

  async write(topic: string, messages: Message[]) {
    for (let from = 0; from < messages.length; from += 2000) {
      await this.producer.send({ topic, messages: messages.slice(from, from + 2000) })
    }
  }

  /** Writes lines with librdkafka. */
  async kcat(topic: string, input: string | Buffer, ...flags: string[]) {
    await capture(['kcat', '-P', '-b', this.brokers.join(','), '-t', topic, ...flags], { input })
  }

  /** Opens a transaction with a producer of its own. */
  async transaction(topic: string) {
    const producer = this.#kafka.producer({
      transactionalId: crypto.randomUUID(),
      maxInFlightRequests: 1,
      createPartitioner: kafkajs.Partitioners.DefaultPartitioner,
    })
    await producer.connect()
    const transaction = await producer.transaction()
    return {
      write: (...values: string[]) => transaction.send({ topic, messages: values.map((value) => ({ value })) }),
      end: async (how: 'commit' | 'abort') => {
        await transaction[how]().finally(() => producer.disconnect())
        await untilMarkersWritten(this.brokers)
      },
    }
  }

  async deleteBefore(topic: string, offset: number) {
    await this.admin.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset: String(offset) }] })
  }

  async endOffset(topic: string) {
    return Number((await this.admin.fetchTopicOffsets(topic))[0].high)
  }

  async setOffset(groupId: string, topic: string, offset: number) {
    await this.admin.setOffsets({ groupId, topic, partitions: [{ partition: 0, offset: String(offset) }] })
  }

  /** All that a topic holds now, by partition and offset. */
  async read(topic: string, isolation: 'read_committed' | 'read_uncommitted' = 'read_committed') {
    await untilMarkersWritten(this.brokers)
    const settings = [`isolation.level=${isolation}`, 'check.crcs=true', 'fetch.wait.max.ms=20']
    const flags = ['-b', this.brokers.join(','), '-t', topic, ...settings.flatMap((setting) => ['-X', setting])]
    // A broker may drop the connection while it compacts the topic, and only with -E does kcat connect again.
    const lines = (await capture(['kcat', '-C', '-e', '-E', '-q', '-J', ...flags], { timeout: 60_000 })).split('\n')
    return lines
      .filter(Boolean)
      .map((line) => JSON.parse(line) as Seen)
      .sort((a, b) => a.partition - b.partition || a.offset - b.offset)
  }

  async values(topic: string) {
    return (await this.read(topic)).map(({ payload }) => payload)
  }

  /** Waits until a topic holds at least so many committed records, and gives all of them. */
  async readAtLeast(topic: string, count: number) {
    let seen: Seen[] = []
    await pollUntil(`${count} records in ${topic}`, async () => (seen = await this.read(topic)).length >= count, 60)
    return seen
  }

  /** A group's offsets by partition, with -1 where it has none. */
  async committed(groupId: string, topic: string) {
    await untilMarkersWritten(this.brokers)
    const [found] = await this.admin.fetchOffsets({ groupId, topics: [topic] })
    return found.partitions.toSorted((a, b) => a.partition - b.partition).map(({ offset }) => Number(offset))
  }

  /** Removes every member of a group, as the broker would once their sessions had run out. Needs a lone broker. */
  async endSessions(groupId: string) {
    const [{ members }] = (await this.admin.describeGroups([groupId])).groups
    if (members.length === 0) return
    const leaving = members.map(({ memberId }) => ({ memberId }))
    await withConnection(this.brokers[0], (to) => leaveGroupV5.api.async(to, groupId, leaving))
  }

  /** Waits until the group is empty, since Kafka deletes no other. */
  async deleteGroup(groupId: string) {
    await pollUntilResolves('the group to be deleted', () => this.admin.deleteGroups([groupId]))
  }

  async disconnect() {
    await Promise.all([this.admin.disconnect(), this.producer.disconnect()])
  }
}

/** Records whose values count up from `from`, spread over a few keys. */
export const numbered = (count: number, from = 0): Message[] =>
  Array.from({ length: count }, (_, index) => ({ key: `key-${(from + index) % 23}`, value: String(from + index) }))

export const sortedNumbers = (seen: Seen[]) => seen.map(({ payload }) => Number(payload)).sort((a, b) => a - b)

export const range = (count: number, from = 0) => Array.from({ length: count }, (_, index) => from + index)

export const headersOf = ({ headers = [] }: Seen) =>
  Object.fromEntries(headers.flatMap((name, index) => (index % 2 === 0 ? [[name, headers[index + 1]]] : [])))
