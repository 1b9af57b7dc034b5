import { buildBatch, type PlainRecord } from '../../../support/batches.ts'
import type { Process } from '../../time/clock.ts'
import type { Code } from './codes.ts'
import { Group } from './group.ts'
import { Log, type StoredRecord } from './log.ts'
import { Offsets } from './offsets.ts'
import { Transactions } from './transactions.ts'

export const DEFAULT_SETTINGS = {
  'cleanup.policy': 'delete',
  'max.message.bytes': '1048588',
  'message.timestamp.type': 'CreateTime',
  'retention.bytes': '-1',
  'retention.ms': '604800000',
}

export interface Topic {
  name: string
  id: string
  settings: Record<string, string>
  logs: Log[]
  /** A new topic reaches the brokers a moment after it was made. */
  visibleAt: number
  /** While this is set, every write is answered with it. */
  refusal?: Code
}

/** A model of one Kafka cluster: what it stores, and which broker is in charge of what. */
export class Kafka {
  readonly name: string
  readonly process: Process
  readonly nodeIds: number[]
  readonly topics = new Map<string, Topic>()
  readonly transactions: Transactions
  readonly groups = new Map<string, { members: Group; offsets: Offsets }>()
  /** The node that coordinates groups, and the one for transactions, by the key type of FindCoordinator. */
  readonly coordinators: [groups: number, transactions: number]

  constructor(name: string, process: Process, brokers: number) {
    this.name = name
    this.process = process
    this.nodeIds = Array.from({ length: brokers }, (_, index) => index + 1)
    this.coordinators = [1, brokers]
    this.transactions = new Transactions(process, () => this.lag())
  }

  get brokers(): string[] {
    return this.nodeIds.map((nodeId) => `${this.name}:${nodeId}`)
  }

  /** A broker's port is its node id. */
  addressOf(nodeId: number) {
    return { nodeId, host: this.name, port: nodeId, rack: null }
  }

  /** How long a marker or a piece of metadata takes to reach a broker. */
  lag(): number {
    const { random } = this.process
    return random.next() * (random.chance(0.02) ? 600 : 5)
  }

  createTopic(name: string, partitions: number, settings: Record<string, string> = {}, lag = 0): Topic {
    const { random, clock } = this.process
    const logs = Array.from({ length: partitions }, () => new Log(random.pick(this.nodeIds)))
    const topic = {
      name,
      id: random.uuid(),
      settings: { ...DEFAULT_SETTINGS, ...settings },
      logs,
      visibleAt: clock.now + lag,
    }
    this.topics.set(name, topic)
    return topic
  }

  deleteTopic(name: string): boolean {
    for (const { offsets } of this.groups.values()) offsets.forgetTopic(name)
    return this.topics.delete(name)
  }

  /** As the brokers know it. */
  topic(name: string): Topic | undefined {
    const topic = this.topics.get(name)
    return topic && topic.visibleAt <= this.process.clock.now ? topic : undefined
  }

  /** The partition, if this broker leads it in this epoch. */
  ledBy(nodeId: number, name: string, partition: number, epoch = -1): Log | Code {
    const log = this.topic(name)?.logs[partition]
    if (!log) return 'UNKNOWN_TOPIC_OR_PARTITION'
    if (epoch >= 0 && epoch < log.leaderEpoch) return 'FENCED_LEADER_EPOCH'
    if (epoch > log.leaderEpoch) return 'UNKNOWN_LEADER_EPOCH'
    return log.leader === nodeId ? log : 'NOT_LEADER_OR_FOLLOWER'
  }

  group(name: string) {
    const group = this.groups.get(name) ?? { members: new Group(this.process), offsets: new Offsets() }
    this.groups.set(name, group)
    return group
  }

  /** Writes as another client would, and gives the first record's offset. `aborted` writes a transaction that fails. */
  write(name: string, partition: number, records: Partial<PlainRecord>[], { codec = 0, aborted = false } = {}): number {
    const log = this.topics.get(name)!.logs[partition]!
    const offset = log.end
    const writer = aborted ? { producerId: BigInt(1e6 + offset), epoch: 0 } : { producerId: -1n, epoch: -1 }
    log.append(buildBatch(records, codec, { ...writer, sequence: 0, transactional: aborted }))
    if (aborted) log.mark(writer, false)
    return offset
  }

  /** Every record that has been committed to a topic, partition by partition. */
  committed(name: string): StoredRecord[] {
    return this.topics.get(name)?.logs.flatMap(({ history }) => history) ?? []
  }

  /** As when a broker restarts: partitions get new leaders, and the coordinators may move. */
  electLeaders(): void {
    const { random } = this.process
    for (const log of this.topics.values().flatMap(({ logs }) => logs)) {
      if (random.chance(0.5)) [log.leader, log.leaderEpoch] = [random.pick(this.nodeIds), log.leaderEpoch + 1]
    }
    this.coordinators[random.between(0, 1)] = random.pick(this.nodeIds)
  }

  compact(): void {
    for (const { settings, logs } of this.topics.values()) {
      if (settings['cleanup.policy'] === 'compact') for (const log of logs) log.compact()
    }
  }
}
