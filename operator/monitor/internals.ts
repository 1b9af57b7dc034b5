// What the operator needs of kafkajs beyond its admin client: ListOffsets with a time for each partition, and a way
// to send a request that it lacks over its own connections. kafkajs is pinned, and the end-to-end tests cover both.
import type { Admin, Broker, Cluster, Kafka } from 'kafkajs'

/** kafkajs takes whatever has these for one of its encoders. */
interface Encoded {
  buf: Buffer
  buffer: Buffer
}

interface Exchange<Answer> {
  request: { apiKey: number; apiVersion: number; apiName: string; encode: () => Encoded }
  response: { decode: (payload: Buffer) => Answer; parse: (answer: Answer) => Answer }
}

export interface InnerBroker extends Broker {
  listOffsets(request: {
    isolationLevel: number
    topics: { topic: string; partitions: { partition: number; timestamp: number }[] }[]
  }): Promise<{
    responses: { topic: string; partitions: { partition: number; offset: string; timestamp: string }[] }[]
  }>
  describeConfigs(request: {
    resources: { type: number; name: string; configNames: string[] }[]
  }): Promise<{ resources: { configEntries: { configName: string; configValue: string | null }[] }[] }>
  connectionPool: { send<Answer>(exchange: Exchange<Answer>): Promise<Answer> }
}

/** An admin client, and the cluster object that holds its connections. */
export function adminWithCluster(kafka: Kafka): { admin: Admin; cluster: Cluster } {
  const key = Object.getOwnPropertySymbols(kafka).find(({ description }) => description?.endsWith(':createCluster'))
  if (!key) throw new Error('This release of kafkajs is not supported.')
  const create = Reflect.get(kafka, key) as (options: object) => Cluster
  const cluster = create({ allowAutoTopicCreation: false })
  Reflect.set(kafka, key, () => cluster)
  return { admin: kafka.admin(), cluster }
}
