import * as formats from '@platformatic/kafka'
import type { Cluster } from '../../runtime/kafka/cluster.ts'
import { Coordinator, type CoordinatorKey } from '../../runtime/kafka/coordinator.ts'
import { fetchRequest } from '../../runtime/kafka/fetch/fetch-request.ts'
import { listOffsets } from '../../runtime/kafka/list-offsets.ts'
import { keyOf, type TopicPartition } from '../../runtime/record/partitions.ts'
import { produceRequest } from '../../runtime/kafka/produce/produce-request.ts'
import type { ProducerIdentity } from '../../runtime/kafka/produce/session.ts'
import type { Stamp } from '../../runtime/record/batch-builder.ts'
import { RecordReader } from '../../runtime/record/record-reader.ts'
import { splitBatches } from '../../runtime/record/split-batches.ts'
import { textOf } from '../../runtime/kafka/partition-log.ts'
import { BrokerError, errorName } from '../../runtime/kafka/wire/errors.ts'
import type { ConnectionPool } from '../../runtime/kafka/wire/connection-pool.ts'
import { request, type Request } from '../../runtime/kafka/wire/request.ts'
import { GroupOffsets } from '../../runtime/offsets/group-offsets.ts'
import { sleep } from '../../runtime/support/waiting.ts'
import { buildBatch } from './batches.ts'

const NO_PRODUCER: Stamp = { producerId: -1n, epoch: -1, sequence: -1, transactional: false }
/** So long that no session, rebalance or transaction runs out unless a test asks for it. */
const NEVER = 300_000

/** Repeats a check until it passes. It goes by `sleep`, and so works in virtual time too. */
export async function eventually<T>(check: () => Promise<T>): Promise<T> {
  for (let tries = 0; ; tries++, await sleep(100)) {
    try {
      return await check()
    } catch (error) {
      if (tries === 900) throw error
    }
  }
}

/** The name of a request's error code. It asks again while the last transaction's markers are being written. */
const codeOf = (ask: () => Promise<number>): Promise<string> =>
  eventually(async () => {
    const code = errorName(await ask())
    if (code === 'CONCURRENT_TRANSACTIONS') throw new Error(code)
    return code
  })

function codeIn(error: unknown): string {
  if (error instanceof BrokerError) return error.code
  throw error
}

export interface Member {
  code: string
  id: string
  generation: number
  leads: boolean
  /** How many members it was told of. */
  members: number
}

/** Single requests about one topic with one partition, and a group and a transactional id of the same name. */
export class ContractClient {
  readonly cluster: Cluster
  readonly name: string
  readonly place: TopicPartition
  topicId = ''
  readonly #lanes: ConnectionPool[] = []

  private constructor(cluster: Cluster, name: string) {
    this.cluster = cluster
    this.name = name
    this.place = { topic: name, partition: 0 }
  }

  static async open(cluster: Cluster, name: string, settings: object): Promise<ContractClient> {
    const client = new ContractClient(cluster, name)
    await client.create(settings)
    await eventually(() => client.offsetAt(-1))
    client.topicId = cluster.topic(name)!.id
    return client
  }

  async [Symbol.asyncDispose](): Promise<void> {
    for (const lane of this.#lanes) lane.close()
    this.cluster.close()
  }

  async create(settings = {}): Promise<string> {
    const configs = Object.entries(settings).map(([name, value]) => ({ name, value: String(value) }))
    const topic = { name: this.name, numPartitions: 1, replicationFactor: -1, assignments: [], configs }
    const { topics } = await this.cluster.askAny(request(formats.createTopicsV7, [topic], 60_000, false))
    return errorName(topics[0]!.errorCode)
  }

  /** A value's key is its first letter. */
  async produce(values: string[], stamp = NO_PRODUCER, timestamp = Date.now()): Promise<string> {
    const records = values.map((value) => ({ key: Buffer.from(value[0]!), value: Buffer.from(value), timestamp }))
    const options = { transactionalId: stamp.transactional ? this.name : null, acks: -1, timeout: 60_000 }
    const { responses } = await this.#toLeader(
      produceRequest([{ ...this.place, bytes: buildBatch(records, 0, stamp) }], options),
    )
    return errorName(responses[0]!.partitionResponses[0]!.errorCode)
  }

  async fetch(offset: number, { wait = 0, maxBytes = 2 ** 20, leaderEpoch = -1 } = {}) {
    const wanted = { topicId: this.topicId, partition: 0, leaderEpoch, from: { offset, epoch: -1 }, maxBytes }
    const [answer] = (await this.#toLeader(fetchRequest([wanted], wait, 2 ** 20))).partitions
    const { errorCode, lastStableOffset, records, aborted } = answer!
    const [values, offsets] = [[] as string[], [] as number[]]
    for (const { bytes } of splitBatches(records, aborted)) {
      for (const reader = bytes && new RecordReader(bytes, true); reader?.next();) {
        values.push(textOf(reader).value!)
        offsets.push(reader.offset)
      }
    }
    return { code: errorName(errorCode), lastStableOffset, values, offsets }
  }

  async offsetAt(time: number, isolation?: number): Promise<number | undefined> {
    return (await listOffsets(this.cluster, [this.place], time, isolation)).get(keyOf(this.place))
  }

  /** With null, for a producer that is only idempotent. */
  init(id: string | null, timeout = NEVER): Promise<ProducerIdentity> {
    const asking = request(formats.initProducerIdV4, id, timeout, -1n, -1)
    return eventually(async () => {
      const { errorCode, producerId, producerEpoch } = await this.#toTransactions(asking)
      if (errorCode !== 0) throw new Error(errorName(errorCode))
      return { producerId, epoch: producerEpoch }
    })
  }

  /** Opens a transaction, and writes one value in it. */
  async begin(value: string): Promise<Stamp> {
    const stamp = { ...(await this.init(this.name)), sequence: 0, transactional: true }
    const codes = [await this.addPartition(stamp), await this.produce([value], stamp)]
    if (codes.some((code) => code !== 'NONE')) throw new Error(codes.join())
    return stamp
  }

  addPartition({ producerId, epoch }: ProducerIdentity): Promise<string> {
    const topics = [{ name: this.name, partitions: [0] }]
    const transaction = { transactionalId: this.name, producerId, producerEpoch: epoch, verifyOnly: false, topics }
    return codeOf(async () => {
      const { resultsByTransaction } = await this.#toTransactions(request(formats.addPartitionsToTxnV3, [transaction]))
      return resultsByTransaction[0]!.topicResults[0]!.resultsByPartition[0]!.partitionErrorCode
    })
  }

  end({ producerId, epoch }: ProducerIdentity, commit: boolean): Promise<string> {
    const ending = request(formats.endTxnV3, this.name, producerId, epoch, commit)
    return codeOf(async () => (await this.#toTransactions(ending)).errorCode)
  }

  async isOngoing(): Promise<boolean> {
    const listed = await this.#toTransactions(request(formats.listTransactionsV0, ['Ongoing'], [], -1n, null))
    return listed.transactionStates.some(({ transactionalId }) => transactionalId === this.name)
  }

  /** Without an id, it gets one first. */
  async join({
    id = '',
    protocol = 'usual',
    session = NEVER,
  }: { id?: string; protocol?: string; session?: number } = {}): Promise<Member> {
    const protocols = [{ name: protocol, metadata: Buffer.from('subscription') }]
    const joining = request(formats.joinGroupV7, this.name, session, NEVER, id, null, 'contract', protocols)
    const { errorCode, memberId, generationId, leader, members = [] } = await this.#toGroup(joining)
    const code = errorName(errorCode)
    if (code === 'MEMBER_ID_REQUIRED') return this.join({ id: memberId, protocol, session })
    return { code, id: memberId, generation: generationId, leads: leader === memberId, members: members.length }
  }

  async joinAlone(): Promise<Member> {
    const member = await this.join()
    await this.sync(member)
    return member
  }

  /** Gives the member's assignment, or the name of the error. */
  async sync({ id, generation }: Member, plan: Record<string, string> = {}): Promise<string> {
    const assignments = Object.entries(plan).map(([memberId, text]) => ({ memberId, assignment: Buffer.from(text) }))
    const syncing = request(formats.syncGroupV5, this.name, generation, id, null, 'contract', 'usual', assignments)
    const { errorCode, assignment } = await this.#toGroup(syncing)
    return errorCode === 0 ? String(assignment) : errorName(errorCode)
  }

  async heartbeat({ id, generation }: Member): Promise<string> {
    return errorName((await this.#toGroup(request(formats.heartbeatV4, this.name, generation, id))).errorCode)
  }

  async leave({ id }: Member): Promise<string> {
    const { members } = await this.#toGroup(request(formats.leaveGroupV4, this.name, [{ memberId: id }]))
    return errorName(members[0]!.errorCode)
  }

  /** With a writer, in its transaction. */
  async commit({ id, generation }: Member, offset: number, writer?: ProducerIdentity): Promise<string> {
    const group = new GroupOffsets(this.cluster, this.name)
    const entries = [{ ...this.place, offset, epoch: 7, metadata: `note ${offset}` }]
    const member = { id: generation, memberId: id, isLeader: false }
    if (!writer) return group.commit(entries, member).then(() => 'NONE', codeIn)
    const adding = request(formats.addOffsetsToTxnV3, this.name, writer.producerId, writer.epoch, this.name)
    await codeOf(async () => (await this.#toTransactions(adding)).errorCode)
    return group.commitIn(this.name, writer, entries, member).then(() => 'NONE', codeIn)
  }

  /** The group's commit, or the name of the error. */
  committed() {
    return new GroupOffsets(this.cluster, this.name)
      .read([this.place])
      .then((all) => all.get(keyOf(this.place)), codeIn)
  }

  /** Each request has a connection of its own, so that one which waits holds up no other. */
  #lane(): ConnectionPool {
    this.#lanes.push(this.cluster.connectionPool({ clientId: 'contract' }))
    return this.#lanes.at(-1)!
  }

  #toLeader<Response>(outgoing: Request<Response>): Promise<Response> {
    return this.#lane().send(this.cluster.leaderOf(this.place)!, outgoing)
  }

  #toCoordinator<Response>(subject: CoordinatorKey, outgoing: Request<Response>): Promise<Response> {
    return new Coordinator(this.cluster, subject, this.#lane()).ask(outgoing, (response) => response)
  }

  #toGroup<Response>(outgoing: Request<Response>): Promise<Response> {
    return this.#toCoordinator({ group: this.name }, outgoing)
  }

  #toTransactions<Response>(outgoing: Request<Response>): Promise<Response> {
    return this.#toCoordinator({ transactionalId: this.name }, outgoing)
  }
}
