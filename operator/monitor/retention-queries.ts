import kafkajs, { type Cluster } from 'kafkajs'
import { OFFSETS_RETENTION_CONFIG, RETENTION_CONFIGS, topicRetention } from '../../api/retention.ts'
import type { Found, TopicRetention } from '../../api/retention.ts'
import { Fault } from '../fault.ts'
import type { InnerBroker } from './internals.ts'
import { limited, typeOf } from './kafka-errors.ts'

export interface Located {
  topic: string
  partition: number
  leader: number
}

const { TOPIC, BROKER } = kafkajs.ConfigResourceTypes
const READ_COMMITTED = 1

const notAuthorized = (operation: string, what: string) =>
  new Fault(
    'NotAuthorized',
    `The job's Kafka user may not ${operation}, so the operator cannot read ${what}. Add that ACL.`,
  )

function faultOf(error: unknown, operation: string, what: string): Fault {
  const type = typeOf(error)
  if (type?.endsWith('AUTHORIZATION_FAILED')) return notAuthorized(operation, what)
  return new Fault('BrokerError', `The brokers did not give ${what}${type ? ` (${type})` : ''}.`)
}

/** The questions behind the retention checks. Each throws a Fault, and those that jobs share are asked once. */
export class RetentionQueries {
  readonly #cluster: Cluster
  readonly #answers = new Map<string, Promise<unknown>>()

  constructor(cluster: Cluster) {
    this.#cluster = cluster
  }

  limits(topic: string): Promise<TopicRetention> {
    return this.#once(`DescribeConfigs on topic ${topic}`, 'its retention', async () =>
      topicRetention(await this.#configs(TOPIC, topic, RETENTION_CONFIGS)),
    )
  }

  offsetsRetentionMinutes(): Promise<number> {
    return this.#once('DescribeConfigs on the cluster', OFFSETS_RETENTION_CONFIG, async () => {
      const configs = await this.#configs(BROKER, undefined, [OFFSETS_RETENTION_CONFIG])
      const minutes = Number(configs[OFFSETS_RETENTION_CONFIG] ?? NaN)
      if (!(minutes > 0 && minutes < 2 ** 31)) throw new Error('The setting is hidden.')
      return minutes
    })
  }

  /** The size of each partition of a topic, by its number. */
  sizes(topic: string, partitions: Located[]): Promise<Map<number, number>> {
    const [operation, what] = ['Describe the cluster', `the size of topic ${topic}`]
    return this.#once(operation, what, async () => {
      // Few topics limit their size, so the library behind this is loaded only when one does.
      const { logSizes } = await import('./log-sizes.ts')
      const sizes = new Map<number, number>()
      for (const [leader, led] of Map.groupBy(partitions, (each) => each.leader)) {
        const numbers = led.map(({ partition }) => partition)
        const found = await logSizes(await this.#broker(leader), topic, numbers)
        if (!found) throw notAuthorized(operation, what)
        for (const [partition, bytes] of found) sizes.set(partition, bytes)
      }
      return sizes
    })
  }

  /** For each question, the first record of its partition that is no older than its time. */
  async recordsAt(questions: { partition: Located; timestamp: number }[]): Promise<Found[]> {
    const found = new Map<string, Found>()
    const ask = async ([leader, led]: [number, typeof questions]) => {
      const topics = [...Map.groupBy(led, ({ partition }) => partition.topic)].map(([topic, list]) => ({
        topic,
        partitions: list.map(({ partition: { partition }, timestamp }) => ({ partition, timestamp })),
      }))
      const { responses } = await (await this.#broker(leader)).listOffsets({ isolationLevel: READ_COMMITTED, topics })
      for (const { topic, partitions } of responses) {
        for (const { partition, offset, timestamp } of partitions.filter((each) => Number(each.offset) >= 0)) {
          found.set(`${topic}/${partition}`, { offset: Number(offset), timestamp: Number(timestamp) })
        }
      }
    }
    const byLeader = [...Map.groupBy(questions, ({ partition }) => partition.leader)]
    await limited(Promise.all(byLeader.map(ask))).catch((error: unknown) => {
      throw faultOf(error, 'Describe the source topics', 'the times of their records')
    })
    return questions.map(({ partition: { topic, partition } }) => found.get(`${topic}/${partition}`))
  }

  #once<T>(operation: string, what: string, ask: () => Promise<T>): Promise<T> {
    const key = `${operation} ${what}`
    const answer =
      this.#answers.get(key) ??
      limited(ask()).catch((error: unknown) => {
        throw error instanceof Fault ? error : faultOf(error, operation, what)
      })
    this.#answers.set(key, answer)
    return answer as Promise<T>
  }

  /** Without a name, the settings of whichever broker is asked. */
  async #configs(type: number, name: string | undefined, configNames: string[]) {
    const [id = 0] = this.#cluster.getNodeIds()
    const broker = await this.#broker(id)
    const { resources } = await broker.describeConfigs({ resources: [{ type, name: name ?? String(id), configNames }] })
    return Object.fromEntries((resources[0]?.configEntries ?? []).map((entry) => [entry.configName, entry.configValue]))
  }

  async #broker(id: number): Promise<InnerBroker> {
    return (await this.#cluster.findBroker({ nodeId: String(id) })) as InnerBroker
  }
}
