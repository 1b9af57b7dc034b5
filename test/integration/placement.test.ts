import { afterAll, beforeAll, describe, expect } from 'vitest'
import { startKafka } from '../support/kafka.ts'
import { pollUntil } from '../support/progress.ts'
import { Client, numbered, range, sortedNumbers } from './support/client.ts'
import { API, is, Proxy } from './support/proxy.ts'
import { test, testOn } from './support/scene.ts'
import { ThreeBrokers } from './support/three-brokers.ts'
import type { Weir } from './support/weir.ts'

const owns = (weir: Weir, numbers: number[]) =>
  weir.until(
    `it owns ${numbers}`,
    ({ partitions }) => String(partitions.map(({ partition }) => partition).sort()) === String(numbers),
  )

describe.concurrent('on one broker', () => {
  test('PreferFixed follows the map, and the partitions of a node that has gone still have an owner', async ({
    scene,
  }) => {
    await scene.createTopics(4)
    const nodes = { 'node-a': { [scene.input]: [0, 2, 3, 99] }, 'node-b': { [scene.input]: [1] } }
    const spec = { source: { placement: { strategy: 'PreferFixed', nodes } } }
    const [a, b] = await Promise.all(
      ['node-a', 'node-b'].map((node) => scene.start(spec, { env: { WEIR_NODE_NAME: node } })),
    )
    await Promise.all([owns(a, [0, 2, 3]), owns(b, [1])])
    expect(await a.stop()).toBe(0)
    await owns(b, [0, 1, 2, 3])
  })

  test("PreferBrokers hands a partition to an executor on its leader's host", async ({ scene }) => {
    await scene.createTopics(1)
    const spec = { source: { placement: { strategy: 'PreferBrokers' } } }
    const far = await scene.start(spec, { env: { WEIR_NODE_NAME: 'far', WEIR_ZONE: '' } })
    await owns(far, [0])
    const near = await scene.start(spec, { env: { WEIR_NODE_NAME: 'near', WEIR_NODE_IP: '127.0.0.1' } })
    await Promise.all([owns(near, [0]), owns(far, [])])
  })
})

describe('on three brokers in three racks', () => {
  let three: ThreeBrokers
  const test = testOn(() => three.kafka.brokers)
  const spec = { source: { placement: { strategy: 'PreferBrokers' } } }
  const inRack = (id: number) => ({ env: { WEIR_ZONE: `rack-${id}` } })

  beforeAll(async () => {
    const proxy = new Proxy()
    const kafka = await startKafka({
      brokers: 3,
      advertise: proxy.advertise,
      properties: {
        'replica.selector.class': 'org.apache.kafka.common.replica.RackAwareReplicaSelector',
        'auto.leader.rebalance.enable': 'false',
      },
      propertiesOf: (id) => ({ 'broker.rack': `rack-${id}` }),
    })
    three = new ThreeBrokers(kafka, proxy, await Client.connect(kafka.brokers))
  })
  afterAll(() => three?.stop())

  test("PreferBrokers gives a partition to the executor in its leader's rack, and follows leaders that move", async ({
    scene,
  }) => {
    await scene.createTopics(2)
    const lead = async (partition: number, broker: number) => {
      if ((await three.leaderOf(scene.input, partition)) !== broker)
        await three.moveLeader(scene.input, partition, broker)
    }
    await Promise.all([lead(0, 1), lead(1, 2)])
    const [one, two] = await Promise.all([1, 2].map((id) => scene.start(spec, inRack(id))))
    await Promise.all([owns(one, [0]), owns(two, [1])])
    await Promise.all([lead(0, 2), lead(1, 1)])
    await Promise.all([owns(one, [1]), owns(two, [0])])
  })

  test('records come from the follower in its rack, and from the leader when that fails', async ({ scene, client }) => {
    await scene.createTopics(1)
    const leader = await three.leaderOf(scene.input)
    const follower = (leader % 3) + 1
    const servedBy = new Set<number>()
    let broken = false
    using _ = three.proxy.rule((exchange) => {
      if (!is(exchange, API.Fetch)) return undefined
      const mine = (answer: Buffer) => answer.includes(scene.name) && servedBy.add(exchange.broker)
      return { onAnswer: mine, cut: broken && exchange.broker === follower ? 'before' : undefined }
    })
    const marked = (count: number, from: number) =>
      numbered(count, from).map(({ value }) => ({ key: scene.name, value }))
    await client.write(scene.input, marked(100, 0))
    await scene.start(spec, inRack(follower))
    await client.readAtLeast(scene.output, 100)
    expect([...servedBy]).toEqual([follower])

    broken = true
    let count = 100
    await pollUntil('the leader to take over', async () => {
      await client.write(scene.input, marked(1, count++))
      return servedBy.has(leader)
    })
    expect(sortedNumbers(await client.readAtLeast(scene.output, count))).toEqual(range(count))
  })
})
