import kafkajs, { type Consumer } from 'kafkajs'
import { expect } from 'vitest'
import { offsets } from '../../../api/offsets.ts'
import { Cluster } from '../../../runtime/kafka/cluster.ts'
import type { Generation } from '../../../runtime/kafka/group/membership.ts'
import { GroupOffsets } from '../../../runtime/offsets/group-offsets.ts'
import { KafkaStore } from '../../../runtime/offsets/kafka-store.ts'
import type { OffsetStore } from '../../../runtime/contracts/offset-store.ts'
import { openStore } from '../../../runtime/offsets/stores/open.ts'
import { range } from './client.ts'
import { test, type Scene } from './scene.ts'

const secrets = { documents: new Map() }

/** One executor's connection to a store. */
export type Opened = OffsetStore & AsyncDisposable

export async function openExternal(spec: object, group: string, timeout = 20_000): Promise<Opened> {
  const store = (await openStore(offsets.parse(spec), { group, secrets, timeout }))!
  return Object.assign(store, { [Symbol.asyncDispose]: async () => store.close() })
}

const members = new Map<string, Consumer>()

/** In Kafka the claim is membership, which kafkajs holds here. Each claim ends the one before. */
export async function openKafka({ client, group, name }: Scene): Promise<Opened> {
  const { brokers } = client
  const cluster = new Cluster({ cluster: { brokers }, secrets, requestTimeout: 20_000 })
  let generation = { id: 1, memberId: 'never-joined' } as Generation
  const store = new KafkaStore(new GroupOffsets(cluster, group), (attempt) => attempt(generation))
  const leave = async () => void (await members.get(group)?.disconnect())
  async function claim() {
    await leave()
    const kafka = new kafkajs.Kafka({ brokers, logLevel: kafkajs.logLevel.NOTHING })
    const consumer = kafka.consumer({ groupId: group, heartbeatInterval: 50, maxWaitTimeInMs: 20 })
    members.set(group, consumer)
    const joined = new Promise<Generation>((resolve) =>
      consumer.on('consumer.heartbeat', ({ payload }) =>
        resolve({ id: payload.groupGenerationId, memberId: payload.memberId } as Generation),
      ),
    )
    // A topic of its own, because kafkajs clears offsets that are past the end of the one it reads.
    await client.createTopic(`${name}.idle`, 1)
    await consumer.subscribe({ topic: `${name}.idle` })
    await consumer.run({ autoCommit: false, eachMessage: async () => undefined })
    generation = await joined
  }
  return Object.assign(store, { claim, [Symbol.asyncDispose]: () => leave().finally(() => cluster.close()) })
}

/** What every store must do, whatever it keeps positions in. */
export function storeContract(open: (scene: Scene) => Promise<Opened>) {
  const places = (topic: string, count = 3) => range(count).map((partition) => ({ topic, partition }))
  const at = (topic: string, ...offsets: number[]) =>
    offsets.map((offset, partition) => ({ topic, partition, offset, checkpoint: 4 }))
  const read = async (store: OffsetStore, ...topics: string[]) =>
    [...(await store.read(topics.flatMap((topic) => places(topic)))).values()]
      .map(({ topic, partition, offset, checkpoint }) => ({ topic, partition, offset, checkpoint }))
      .sort((a, b) => a.topic.localeCompare(b.topic) || a.partition - b.partition)

  test('gives back exactly what was written, to anyone, and takes no offset for zero', async ({ scene }) => {
    await scene.createTopics()
    const { input, output } = scene
    await using writer = await open(scene)
    await using reader = await open(scene)
    await writer.claim([...places(input), ...places(output)])
    expect(await read(reader, input, output)).toEqual([])
    const written = [...at(input, 0, Number.MAX_SAFE_INTEGER), ...at(output, 7)]
    expect(await writer.write(written)).toBe(true)
    expect(await read(reader, input, output)).toEqual(written)

    expect(await writer.write(at(input, 5)), 'reading has not disturbed the claim').toBe(true)
    expect(await read(reader, input), 'other partitions stay').toEqual(at(input, 5, Number.MAX_SAFE_INTEGER))
    expect(await writer.write(at(input, 2)), 'a position may go back').toBe(true)
    expect(await read(reader, input)).toEqual(at(input, 2, Number.MAX_SAFE_INTEGER))
    expect((await reader.read([])).size).toBe(0)
  })

  test('takes writes only from the last to claim', async ({ scene }) => {
    await scene.createTopics()
    const { input } = scene
    await using former = await open(scene)
    await using successor = await open(scene)
    await former.claim(places(input))
    expect(await former.write(at(input, 10, 20))).toBe(true)
    expect(await successor.write(at(input, 1)), 'with no claim').toBe(false)

    await successor.claim(places(input))
    expect(await former.write(at(input, 11, 21, 31)), 'before the successor has written').toBe(false)
    expect(await read(successor, input)).toEqual(at(input, 10, 20))
    expect(await successor.write(at(input, 15, 25))).toBe(true)
    expect(await former.write(at(input, 12, 22)), 'and after').toBe(false)
    expect(await read(former, input)).toEqual(at(input, 15, 25))

    await former.claim(places(input))
    expect([await former.write(at(input, 16)), await successor.write(at(input, 99))]).toEqual([true, false])
    expect(await read(successor, input)).toEqual(at(input, 16, 25))
  })
}

/** What a store must do besides, if it keeps the claims itself. */
export function claimsContract(open: (scene: Scene) => Promise<Opened>) {
  const place = (partition: number) => ({ topic: 'orders', partition })
  const at = (partition: number, offset: number) => ({ ...place(partition), offset, checkpoint: 1 })

  test('of rivals that claim at once, exactly one can write', async ({ scene }) => {
    await using all = new AsyncDisposableStack()
    const rivals = await Promise.all(range(4).map(async () => all.use(await open(scene))))
    for (const round of range(3)) {
      await Promise.all(rivals.map((rival) => rival.claim([place(0)])))
      const taken = await Promise.all(rivals.map((rival, index) => rival.write([at(0, 10 * round + index)])))
      expect(taken.filter(Boolean)).toHaveLength(1)
      expect([...(await rivals[0].read([place(0)])).values()]).toEqual([at(0, 10 * round + taken.indexOf(true))])
    }
  })

  test('owners of different partitions write at once, and lose nothing of each other', async ({ scene }) => {
    await using all = new AsyncDisposableStack()
    const owners = await Promise.all(range(3).map(async () => all.use(await open(scene))))
    await Promise.all(
      owners.map(async (owner, partition) => {
        await owner.claim([place(partition)])
        for (const offset of range(5, 1)) expect(await owner.write([at(partition, offset)])).toBe(true)
      }),
    )
    expect([...(await owners[0].read(range(3).map(place))).values()]).toEqual(range(3).map((each) => at(each, 5)))
  })

  test('holds a thousand partitions', async ({ scene }) => {
    await using store = await open(scene)
    const positions = range(1000).map((partition) => at(partition, partition * 3))
    await store.claim(positions)
    expect(await store.write(positions)).toBe(true)
    expect([...(await store.read(positions)).values()]).toEqual(positions)
  })
}
