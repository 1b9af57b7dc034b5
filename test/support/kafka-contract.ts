// What the executor relies on in a broker. It runs against real Kafka and against the simulation's model, so that the
// two cannot drift apart.
import { randomUUID } from 'node:crypto'
import { describe, expect, test } from 'vitest'
import type { Cluster } from '../../runtime/kafka/cluster.ts'
import { EARLIEST, LATEST, READ_UNCOMMITTED } from '../../runtime/kafka/list-offsets.ts'
import { deleteRecords, deleteTopics, topicSettings } from '../../runtime/kafka/topic-admin.ts'
import { ContractClient, eventually, type Member } from './kafka-contract-client.ts'

/** Runs a test's body with a connection to the brokers. */
export type Against = (body: (cluster: Cluster) => Promise<void>) => Promise<void>

export function kafkaContract(against: Against): void {
  const holds = (name: string, body: (kafka: ContractClient) => Promise<void>, settings = {}): void =>
    test.concurrent(name, () =>
      against(async (cluster) => {
        await using kafka = await ContractClient.open(cluster, `contract-${randomUUID()}`, settings)
        await body(kafka)
      }),
    )
  describe('topics', () => topics(holds))
  describe('logs', () => logs(holds))
  describe('transactions', () => transactions(holds))
  describe('groups', () => groups(holds))
  describe('offsets', () => offsets(holds))
}

type Holds = (name: string, body: (kafka: ContractClient) => Promise<void>, settings?: object) => void

function topics(holds: Holds): void {
  holds(
    'a topic has its settings, is made only once, and has another id when it is made again',
    async (kafka) => {
      const { cluster, name, topicId } = kafka
      expect(Object.fromEntries(await topicSettings(cluster, name, ['retention.ms', 'cleanup.policy']))).toEqual({
        'retention.ms': '123456789',
        'cleanup.policy': 'delete',
      })
      expect(await kafka.create()).toBe('TOPIC_ALREADY_EXISTS')
      await deleteTopics(cluster, [name])
      await eventually(async () =>
        expect((await cluster.describe([name])).get(name)).toBe('UNKNOWN_TOPIC_OR_PARTITION'),
      )
      await eventually(async () => expect((await kafka.fetch(0)).code).toBe('UNKNOWN_TOPIC_ID'))
      expect(await kafka.create()).toBe('NONE')
      await eventually(async () => expect((await cluster.describe([name])).get(name)).toHaveProperty('id'))
      expect(cluster.topic(name)!.id).not.toBe(topicId)
    },
    { 'retention.ms': '123456789' },
  )
}

function logs(holds: Holds): void {
  holds('a fetch gives whole batches from the one that holds the offset, and waits at the end', async (kafka) => {
    await kafka.produce(['a', 'b'])
    await kafka.produce(['c'])
    expect(await kafka.fetch(1)).toMatchObject({ code: 'NONE', values: ['a', 'b', 'c'], lastStableOffset: 3 })
    expect((await kafka.fetch(0, { maxBytes: 1 })).values).toEqual(['a', 'b'])
    const waiting = kafka.fetch(3, { wait: 60_000 })
    await kafka.produce(['d'])
    expect((await waiting).values).toEqual(['d'])
    expect((await kafka.fetch(0, { leaderEpoch: 99 })).code).toBe('UNKNOWN_LEADER_EPOCH')
  })

  holds('offsets are listed by time, and those outside the log are refused', async (kafka) => {
    const now = Date.now()
    for (const timestamp of [now, now + 20, now + 10]) await kafka.produce(['x'], undefined, timestamp)
    const offsetsAt = (...times: number[]) => Promise.all(times.map((time) => kafka.offsetAt(time)))
    expect(await offsetsAt(now, now + 5, now + 21)).toEqual([0, 1, -1])
    await deleteRecords(kafka.cluster, [{ ...kafka.place, offset: 2 }])
    expect(await offsetsAt(EARLIEST, LATEST, now)).toEqual([2, 3, 2])
    expect([(await kafka.fetch(1)).code, (await kafka.fetch(4)).code]).toEqual(Array(2).fill('OFFSET_OUT_OF_RANGE'))
  })

  holds(
    'a batch above max.message.bytes is refused',
    async (kafka) =>
      expect([await kafka.produce(['x'.repeat(200)]), await kafka.produce(['x'])]).toEqual([
        'MESSAGE_TOO_LARGE',
        'NONE',
      ]),
    { 'max.message.bytes': '200' },
  )

  holds('a retry is stored once, and a gap in the sequence is refused', async (kafka) => {
    const writer = { ...(await kafka.init(null)), transactional: false }
    const write = (values: string[], sequence: number) => kafka.produce(values, { ...writer, sequence })
    expect([await write(['a', 'b'], 0), await write(['c'], 2), await write(['a', 'b'], 0)]).toEqual(
      Array(3).fill('NONE'),
    )
    expect(await write(['e'], 4)).toBe('OUT_OF_ORDER_SEQUENCE_NUMBER')
    expect((await kafka.fetch(0)).values).toEqual(['a', 'b', 'c'])
  })

  holds(
    'compaction keeps the last record of each key, at its offset',
    async (kafka) => {
      await kafka.produce(['a=1', 'b=1', 'a=2'])
      await kafka.produce(['b=2', 'c=1'])
      await eventually(async () => {
        // Only closed segments are compacted, and only a write closes one.
        await kafka.produce(['z=0'])
        const { values, offsets } = await kafka.fetch(0)
        expect([values.slice(0, 3), offsets.slice(0, 3)]).toEqual([
          ['a=2', 'b=2', 'c=1'],
          [2, 3, 4],
        ])
      })
    },
    { 'cleanup.policy': 'compact', 'segment.ms': '100', 'min.cleanable.dirty.ratio': '0' },
  )
}

function transactions(holds: Holds): void {
  holds('an open transaction holds back all that follows it, until its marker', async (kafka) => {
    const writer = await kafka.begin('a')
    await kafka.produce(['b'])
    expect(await kafka.fetch(0)).toMatchObject({ values: [], lastStableOffset: 0 })
    expect([await kafka.offsetAt(LATEST), await kafka.offsetAt(LATEST, READ_UNCOMMITTED)]).toEqual([0, 2])
    expect(await kafka.isOngoing()).toBe(true)
    expect(await kafka.end(writer, true)).toBe('NONE')
    await eventually(async () =>
      expect(await kafka.fetch(0)).toMatchObject({ values: ['a', 'b'], lastStableOffset: 3 }),
    )
    expect(await kafka.isOngoing()).toBe(false)
  })

  holds('a commit can be repeated, and cannot become an abort', async (kafka) => {
    const writer = await kafka.begin('a')
    const ends = [await kafka.end(writer, true), await kafka.end(writer, true), await kafka.end(writer, false)]
    expect(ends).toEqual(['NONE', 'NONE', 'INVALID_TXN_STATE'])
  })

  holds('an abort hides its own records, and not those of the same producer that follow', async (kafka) => {
    const writer = await kafka.begin('a')
    await kafka.end(writer, false)
    expect(await kafka.addPartition(writer)).toBe('NONE')
    await kafka.produce(['b'], { ...writer, sequence: 1 })
    await kafka.end(writer, true)
    await eventually(async () => expect(await kafka.fetch(0)).toMatchObject({ values: ['b'], lastStableOffset: 4 }))
  })

  holds('a write to a partition that is not in the transaction is refused', async (kafka) => {
    const writer = { ...(await kafka.init(kafka.name)), transactional: true, sequence: 0 }
    expect(await kafka.produce(['a'], writer)).toBe('INVALID_TXN_STATE')
  })

  holds('a new epoch aborts the open transaction, and fences its producer', async (kafka) => {
    const old = await kafka.begin('a')
    const next = await kafka.init(kafka.name)
    expect([next.producerId, next.epoch]).toEqual([old.producerId, old.epoch + 2])
    expect(await kafka.fetch(0)).toMatchObject({ values: [], lastStableOffset: 2 })
    expect([await kafka.addPartition(old), await kafka.end(old, true)]).toEqual(Array(2).fill('PRODUCER_FENCED'))
    expect(await kafka.produce(['b'], { ...old, sequence: 1 })).toBe('INVALID_PRODUCER_EPOCH')
    expect(await kafka.end({ ...next, producerId: next.producerId + 1000n }, true)).toBe('INVALID_PRODUCER_ID_MAPPING')
  })

  holds('a transaction that outlasts its timeout is aborted', async (kafka) => {
    const writer = await kafka.init(kafka.name, 500)
    expect(await kafka.addPartition(writer)).toBe('NONE')
    await eventually(async () => expect(await kafka.offsetAt(LATEST), 'the end, after the marker').toBe(1))
    expect(await kafka.end(writer, true)).toBe('PRODUCER_FENCED')
  })
}

/** Brings a second member in beside the first, up to the point where the leader has yet to sync. `session` is the first's. */
async function joinSecond(kafka: ContractClient, first: Member, session?: number): Promise<[Member, Member]> {
  const second = kafka.join()
  await eventually(async () => expect(await kafka.heartbeat(first)).toBe('REBALANCE_IN_PROGRESS'))
  return Promise.all([kafka.join({ ...first, session }), second])
}

function groups(holds: Holds): void {
  holds('a rebalance waits for all members, tells only the leader of them, and hands out its plan', async (kafka) => {
    const first = await kafka.joinAlone()
    const [leader, other] = await joinSecond(kafka, first)
    expect(leader).toMatchObject({ generation: first.generation + 1, members: 2, leads: true })
    expect(other).toMatchObject({ generation: leader.generation, members: 0, leads: false })
    expect(await kafka.heartbeat(other)).toBe('NONE')
    const plan = { [leader.id]: 'left', [other.id]: 'right' }
    expect(await Promise.all([kafka.sync(other), kafka.sync(leader, plan)])).toEqual(['right', 'left'])
    expect(await kafka.heartbeat(first)).toBe('ILLEGAL_GENERATION')
    expect((await kafka.join(other)).generation).toBe(other.generation)
    expect(await kafka.leave(other)).toBe('NONE')
    expect([await kafka.heartbeat(other), await kafka.heartbeat(leader), await kafka.sync(leader)]).toEqual([
      'UNKNOWN_MEMBER_ID',
      'REBALANCE_IN_PROGRESS',
      'REBALANCE_IN_PROGRESS',
    ])
  })

  holds('a member with another protocol is kept out until the others have left', async (kafka) => {
    const first = await kafka.joinAlone()
    expect((await kafka.join({ protocol: 'other' })).code).toBe('INCONSISTENT_GROUP_PROTOCOL')
    await kafka.leave(first)
    expect(await kafka.join({ protocol: 'other' })).toMatchObject({ code: 'NONE', leads: true })
  })

  holds('a silent member is removed after its session, and cannot come back under its id', async (kafka) => {
    const [silent, other] = await joinSecond(kafka, await kafka.joinAlone(), 2000)
    expect(await kafka.sync(other)).toBe('REBALANCE_IN_PROGRESS')
    expect(await kafka.join(other)).toMatchObject({ members: 1, leads: true })
    expect((await kafka.join(silent)).code).toBe('UNKNOWN_MEMBER_ID')
  })
}

function offsets(holds: Holds): void {
  holds('a commit needs the generation, and is refused only between join and sync', async (kafka) => {
    const first = await kafka.joinAlone()
    expect(await kafka.committed()).toBe(undefined)
    expect(await kafka.commit({ ...first, id: 'stranger' }, 1)).toBe('UNKNOWN_MEMBER_ID')
    const second = kafka.join()
    await eventually(async () => expect(await kafka.heartbeat(first)).toBe('REBALANCE_IN_PROGRESS'))
    expect(await kafka.commit(first, 2)).toBe('NONE')
    const [leader] = await Promise.all([kafka.join(first), second])
    expect([await kafka.commit(first, 3), await kafka.commit(leader, 4)]).toEqual([
      'ILLEGAL_GENERATION',
      'REBALANCE_IN_PROGRESS',
    ])
    expect(await kafka.committed()).toMatchObject({ offset: 2, epoch: 7, metadata: 'note 2' })
  })

  holds('offsets in a transaction cannot be read while it is open, and count only if it commits', async (kafka) => {
    const member = await kafka.joinAlone()
    const writer = await kafka.init(kafka.name)
    for (const [offset, commits] of [[5, true] as const, [6, false] as const]) {
      expect(await kafka.commit(member, offset, writer)).toBe('NONE')
      expect(await kafka.committed()).toBe('UNSTABLE_OFFSET_COMMIT')
      await kafka.end(writer, commits)
      await eventually(async () => expect(await kafka.committed()).toMatchObject({ offset: 5 }))
    }
  })

  holds('a transaction of a former generation or member cannot commit offsets', async (kafka) => {
    const first = await kafka.joinAlone()
    const writer = await kafka.init(kafka.name)
    const [leader] = await joinSecond(kafka, first)
    expect(await kafka.commit(first, 1, writer)).toBe('ILLEGAL_GENERATION')
    expect(await kafka.commit(leader, 1, writer)).toBe('NONE')
    await kafka.leave(leader)
    expect(await kafka.commit(leader, 2, writer)).toBe('UNKNOWN_MEMBER_ID')
  })

  holds('a later plain commit outranks an earlier transaction that ends after it', async (kafka) => {
    const member = await kafka.joinAlone()
    const writer = await kafka.init(kafka.name)
    await kafka.commit(member, 9, writer)
    await kafka.commit(member, 3)
    await kafka.end(writer, true)
    await eventually(async () => expect(await kafka.committed()).not.toBe('UNSTABLE_OFFSET_COMMIT'))
    expect(await kafka.committed()).toMatchObject({ offset: 3 })
  })
}
