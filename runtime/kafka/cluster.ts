import { metadataV12 } from '@platformatic/kafka'
import { ReportedError } from '../support/errors.ts'
import { nameOf, type TopicPartition } from '../record/partitions.ts'
import type { ConnectionOptions } from './wire/connection.ts'
import { asFault, errorName } from './wire/errors.ts'
import { ConnectionPool } from './wire/connection-pool.ts'
import { request, type Request } from './wire/request.ts'
import { formatAddress, parseAddress, type Access, type Address } from './wire/socket.ts'
import { overSockets, type Transport } from './wire/transport.ts'

export interface Broker extends Address {
  nodeId: number
  rack?: string
}

export interface Topic {
  name: string
  id: string
  internal: boolean
  /** By partition. The node is -1 while there is no leader. */
  leaders: { nodeId: number; epoch: number }[]
}

/** A topic, or the name of the error code that stands in its place. */
export type Described = Map<string, Topic | string>

/** One Kafka cluster: its brokers, the leaders last heard of, and connections for short requests. */
export class Cluster {
  readonly access: Access
  readonly control: ConnectionPool
  connectionFailures = 0
  readonly #transport: Transport
  readonly #topics = new Map<string, Topic>()
  #brokers = new Map<number, Broker>()
  #lastAnswered: Address | undefined
  #id: string | undefined

  constructor(access: Access, transport: Transport = overSockets) {
    this.#transport = transport
    this.access = access
    this.control = this.connectionPool({ clientId: 'weir' })
  }

  /** Known after the first `describe`. */
  get id(): string | undefined {
    return this.#id
  }

  get brokers(): Broker[] {
    return [...this.#brokers.values()]
  }

  connectionPool(options: ConnectionOptions): ConnectionPool {
    const counted = { ...options, broke: () => this.connectionFailures++ }
    return new ConnectionPool((address) => this.#transport(address, this.access, counted))
  }

  topic(name: string): Topic | undefined {
    return this.#topics.get(name)
  }

  broker(nodeId: number): Broker | undefined {
    return this.#brokers.get(nodeId)
  }

  leaderOf({ topic, partition }: TopicPartition): Broker | undefined {
    return this.#brokers.get(this.#topics.get(topic)?.leaders[partition]?.nodeId ?? -1)
  }

  /** Asks the brokers in turn until one answers. */
  async askAny<Response>(outgoing: Request<Response>): Promise<Response> {
    const bootstrap = this.access.cluster.brokers.map(parseAddress)
    const candidates = [...(this.#lastAnswered ? [this.#lastAnswered] : []), ...this.#brokers.values(), ...bootstrap]
    const faults: ReportedError[] = []
    for (const address of new Map(candidates.map((each) => [formatAddress(each), each])).values()) {
      try {
        const response = await this.control.send(address, outgoing)
        this.#lastAnswered = address
        return response
      } catch (error) {
        faults.push(asFault(error))
      }
    }
    const telling = faults.find(({ reason }) => reason !== 'BrokersUnreachable')
    const messages = faults.map(({ message }) => message).sort()
    throw (
      telling ??
      new ReportedError('BrokersUnreachable', `${messages.slice(0, 3).join(' ')} Check the brokers' addresses.`)
    )
  }

  /** Fresh metadata for these topics, or with null for all that may be seen. Never creates one. */
  async describe(names: string[] | null): Promise<Described> {
    const response = await this.askAny(request(metadataV12, names, false, false))
    this.#id = response.clusterId ?? undefined
    if (response.brokers.length > 0) {
      this.#brokers = new Map(
        response.brokers.map(({ nodeId, host, port, rack }) => [
          nodeId,
          { nodeId, host, port, rack: rack ?? undefined },
        ]),
      )
    }
    const described: Described = new Map()
    for (const { name, errorCode, topicId, isInternal, partitions } of response.topics) {
      if (!name) continue
      if (errorCode !== 0) {
        described.set(name, errorName(errorCode))
        continue
      }
      const leaders = partitions
        .toSorted((a, b) => a.partitionIndex - b.partitionIndex)
        .map(({ leaderId, leaderEpoch }) => ({ nodeId: leaderId, epoch: leaderEpoch }))
      const topic = { name, id: topicId, internal: isInternal, leaders }
      described.set(name, names ? this.#remember(topic) : topic)
    }
    return described
  }

  /** A broker that has fallen behind can tell of older leaders and fewer partitions. Neither ever goes back. */
  #remember(topic: Topic): Topic {
    const known = this.#topics.get(topic.name)
    if (known?.id === topic.id) {
      known.leaders.forEach((leader, partition) => {
        if (leader.epoch > (topic.leaders[partition]?.epoch ?? -2)) topic.leaders[partition] = leader
      })
    }
    this.#topics.set(topic.name, topic)
    return topic
  }

  close(): void {
    this.control.close()
  }
}

export const leaderless = (partition: TopicPartition): ReportedError =>
  new ReportedError('BrokersUnreachable', `No broker leads ${nameOf(partition)}.`, { transient: true })
