import kafkajs, { type Admin, type Cluster, type LogEntry, type SASLOptions } from 'kafkajs'
import type { FetchOffsetsPartition, GroupDescription, GroupDescriptions } from 'kafkajs'
import { parseMetadata } from '../../api/commit-metadata.ts'
import type { ClusterSpec } from '../../api/kafka.ts'
import type { Credentials } from '../credentials.ts'
import { Fault } from '../fault.ts'
import { adminWithCluster } from './internals.ts'
import { chainOf, limited, TIMEOUT_MS, typeOf, type KafkaError } from './kafka-errors.ts'
import type { PartitionRange } from './lag-arithmetic.ts'
import { RetentionQueries } from './retention-queries.ts'
import { disguised, Sockets } from './sockets.ts'

export interface Access {
  cluster: ClusterSpec
  credentials: Credentials
  /** Where short host names are looked for. */
  namespace: string | undefined
}

export interface Group {
  /** Committed offsets, by topic and partition. */
  commits: Map<string, Map<number, number>>
  /** When Weir last committed one of them. */
  lastCommitAt: number | undefined
  /** Whether the group has no members. */
  stopped: boolean
}

const notAuthorized = (what: string) =>
  new Fault('NotAuthorized', `The job's Kafka user may not Describe ${what}. An ACL for Read implies it.`)

/**
 * A short-lived connection to one cluster. An open kafkajs connection keeps a 1 ms timer going, and would outlive a
 * rotated Secret. A fault of one topic or group is returned; one of the whole cluster is thrown. No text of the
 * library's or the broker's is passed on: it could change with each attempt, or hold a user's name.
 */
export class KafkaSession {
  readonly retention: RetentionQueries
  readonly #access: Access
  readonly #cluster: Cluster
  readonly #sockets: Sockets
  readonly #admin: Admin
  readonly #refusedGroups = new Set<unknown>()

  private constructor(access: Access, seed: string) {
    const { tls, sasl } = access.credentials
    this.#access = access
    this.#sockets = new Sockets(tls, access.namespace)
    const kafka = new kafkajs.Kafka({
      clientId: 'weir-operator',
      brokers: [disguised(seed)],
      sasl: sasl && ({ ...sasl, mechanism: sasl.mechanism.toLowerCase() } as SASLOptions),
      socketFactory: this.#sockets.factory,
      connectionTimeout: TIMEOUT_MS,
      authenticationTimeout: TIMEOUT_MS,
      requestTimeout: TIMEOUT_MS,
      // With the usual 10 s, a shorter SASL session is renewed at once, which brokers refuse.
      reauthenticationThreshold: 1000,
      retry: { retries: 0 },
      // kafkajs swallows the refusal of a group, and mentions it only in its debug log.
      logLevel: kafkajs.logLevel.DEBUG,
      logCreator: () => (entry: LogEntry) => {
        const { groupId, error } = entry.log as { groupId?: string; error?: KafkaError }
        if (error?.type === 'GROUP_AUTHORIZATION_FAILED') this.#refusedGroups.add(groupId)
      },
    })
    const { admin, cluster } = adminWithCluster(kafka)
    this.#admin = admin
    this.#cluster = cluster
    this.retention = new RetentionQueries(cluster)
  }

  /** Connects to the first bootstrap address that answers. */
  static async open(access: Access, seeds: string[] = access.cluster.brokers): Promise<KafkaSession> {
    const [seed = '', ...others] = seeds
    const session = new KafkaSession(access, seed)
    try {
      await limited(session.#admin.connect())
      return session
    } catch (error) {
      const fault = session.#clusterFault(error)
      session.close()
      if (fault.reason !== 'BrokersUnreachable' || others.length === 0) throw fault
      return KafkaSession.open(access, others)
    }
  }

  close(): void {
    this.#sockets.destroy()
    this.#admin.disconnect().catch(() => undefined)
  }

  async topics(): Promise<string[]> {
    return limited(this.#admin.listTopics()).catch((error: unknown) => {
      throw this.#clusterFault(error)
    })
  }

  /** kafkajs asks for the end as read_committed. */
  async ranges(topic: string): Promise<PartitionRange[] | Fault> {
    try {
      const offsets = await limited(this.#admin.fetchTopicOffsets(topic))
      const leaders = new Map(this.#cluster.findTopicPartitionMetadata(topic).map((p) => [p.partitionId, p.leader]))
      return offsets
        .map(({ partition, low, high }) => ({
          partition,
          leader: leaders.get(partition) ?? -1,
          start: Number(low),
          end: Number(high),
        }))
        .sort((a, b) => a.partition - b.partition)
    } catch (error) {
      const type = typeOf(error)
      if (type === 'UNKNOWN_TOPIC_OR_PARTITION') return new Fault('TopicMissing', `Topic ${topic} does not exist.`)
      if (type === 'TOPIC_AUTHORIZATION_FAILED') return notAuthorized(`topic ${topic}`)
      if (type) return new Fault('BrokerError', `The brokers answered ${type} for topic ${topic}.`)
      throw this.#clusterFault(error)
    }
  }

  /** Call `topics` or `ranges` first: until then kafkajs knows no broker to ask. */
  async group(groupId: string): Promise<Group | Fault> {
    try {
      const coordinator = await limited(this.#cluster.findGroupCoordinator({ groupId }))
      // Members are asked for first, so that the commits of a group without any are its last.
      const { groups } = (await limited(coordinator.describeGroups({ groupIds: [groupId] }))) as GroupDescriptions
      const { responses } = await limited(coordinator.offsetFetch({ groupId, topics: [] }))
      const group: Group = { commits: new Map(), lastCommitAt: undefined, stopped: isStopped(groups[0]) }
      for (const { topic, partitions } of responses) {
        const committed = (partitions as FetchOffsetsPartition[]).filter(({ offset }) => Number(offset) >= 0)
        group.commits.set(topic, new Map(committed.map(({ partition, offset }) => [partition, Number(offset)])))
        for (const { metadata } of committed) {
          const time = metadata ? parseMetadata(metadata).time : undefined
          if (time !== undefined) group.lastCommitAt = Math.max(time, group.lastCommitAt ?? 0)
        }
      }
      return group
    } catch (error) {
      if (this.#refusedGroups.has(groupId)) return notAuthorized(`group ${groupId}`)
      return new Fault('GroupUnavailable', `The brokers gave no offsets for group ${groupId}${suffixOf(error)}.`)
    }
  }

  #clusterFault(error: unknown): Fault {
    const { brokers, sasl } = this.#access.cluster
    if (this.#sockets.tlsFault) return this.#sockets.tlsFault
    if (sasl && ['UNSUPPORTED_SASL_MECHANISM', 'ILLEGAL_SASL_STATE'].includes(typeOf(error) ?? '')) {
      return new Fault('AuthenticationFailed', `The listener does not offer SASL ${sasl.mechanism}. Check kafka.sasl.`)
    }
    const refused = ({ name, message = '' }: KafkaError) =>
      name === 'KafkaJSSASLAuthenticationError' && !/connection|timed out/i.test(message)
    if (sasl && chainOf(error as KafkaError).some(refused)) {
      const what = `the user name or password in Secret ${sasl.secretName}`
      return new Fault('AuthenticationFailed', `The brokers refused ${what} (${sasl.mechanism}). Correct the Secret.`)
    }
    const remedy = 'Check kafka.brokers, and whether the listener wants TLS or SASL.'
    return new Fault('BrokersUnreachable', `The operator gets no answer from ${brokers.join(', ')}. ${remedy}`)
  }
}

function suffixOf(error: unknown): string {
  const type = typeOf(error)
  return type ? ` (${type})` : ''
}

const isStopped = (group: GroupDescription | undefined) => group?.state === 'Empty' || group?.state === 'Dead'
