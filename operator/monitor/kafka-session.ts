import kafkajs, { type Admin, type LogEntry, type SASLOptions } from 'kafkajs'
import type { ClusterSpec } from '../../api/kafka.ts'
import type { Credentials } from '../credentials.ts'
import { Fault } from '../fault.ts'
import type { PartitionRange } from './lag-arithmetic.ts'
import { disguised, Sockets } from './sockets.ts'

export interface Access {
  cluster: ClusterSpec
  credentials: Credentials
  /** Where short host names are looked for. */
  namespace: string | undefined
}

/** Committed offsets, by topic and partition. */
export type Commits = Map<string, Map<number, number>>

interface KafkaError {
  name?: string
  type?: string
  message?: string
  cause?: KafkaError
}

const TIMEOUT_MS = 5000

const chainOf = (error: KafkaError | undefined): KafkaError[] => (error ? [error, ...chainOf(error.cause)] : [])
const typeOf = (error: unknown) => chainOf(error as KafkaError).find(({ type }) => type)?.type

const notAuthorized = (what: string) =>
  new Fault('NotAuthorized', `The job's Kafka user may not Describe ${what}. An ACL for Read implies it.`)

/**
 * A short-lived connection to one cluster. An open kafkajs connection keeps a 1 ms timer going, and would outlive a
 * rotated Secret. A fault of one topic or group is returned; one of the whole cluster is thrown. No text of the
 * library's or the broker's is passed on: it could change with each attempt, or hold a user's name.
 */
export class KafkaSession {
  readonly #access: Access
  readonly #sockets: Sockets
  readonly #admin: Admin
  readonly #refusedGroups = new Set<unknown>()

  private constructor(access: Access, seed: string) {
    const { tls, sasl } = access.credentials
    this.#access = access
    this.#sockets = new Sockets(tls, access.namespace)
    this.#admin = new kafkajs.Kafka({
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
    }).admin()
  }

  /** Connects to the first bootstrap address that answers. */
  static async open(access: Access, seeds: string[] = access.cluster.brokers): Promise<KafkaSession> {
    const [seed = '', ...others] = seeds
    const session = new KafkaSession(access, seed)
    try {
      await session.#limited(session.#admin.connect())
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
    return this.#limited(this.#admin.listTopics()).catch((error: unknown) => {
      throw this.#clusterFault(error)
    })
  }

  /** kafkajs asks for the end as read_committed. */
  async ranges(topic: string): Promise<PartitionRange[] | Fault> {
    try {
      const offsets = await this.#limited(this.#admin.fetchTopicOffsets(topic))
      return offsets.map(({ partition, low, high }) => ({ partition, start: Number(low), end: Number(high) }))
    } catch (error) {
      const type = typeOf(error)
      if (type === 'UNKNOWN_TOPIC_OR_PARTITION') return new Fault('TopicMissing', `Topic ${topic} does not exist.`)
      if (type === 'TOPIC_AUTHORIZATION_FAILED') return notAuthorized(`topic ${topic}`)
      if (type) return new Fault('BrokerError', `The brokers answered ${type} for topic ${topic}.`)
      throw this.#clusterFault(error)
    }
  }

  /** Call `topics` or `ranges` first: until then kafkajs knows no broker to ask. */
  async commits(groupId: string): Promise<Commits | Fault> {
    try {
      const topics = await this.#limited(this.#admin.fetchOffsets({ groupId }))
      return new Map(
        topics.map(({ topic, partitions }) => {
          const committed = partitions.filter(({ offset }) => Number(offset) >= 0)
          return [topic, new Map(committed.map(({ partition, offset }) => [partition, Number(offset)]))]
        }),
      )
    } catch (error) {
      if (this.#refusedGroups.has(groupId)) return notAuthorized(`group ${groupId}`)
      return new Fault('GroupUnavailable', `The brokers gave no offsets for group ${groupId}${suffixOf(error)}.`)
    }
  }

  /** Some of kafkajs's waits have no end of their own. */
  async #limited<T>(request: Promise<T>): Promise<T> {
    const expiry = Promise.withResolvers<never>()
    const timer = setTimeout(() => expiry.reject(new Error('No answer in time.')), TIMEOUT_MS * 3)
    return Promise.race([request, expiry.promise]).finally(() => clearTimeout(timer))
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
