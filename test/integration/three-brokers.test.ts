import { afterAll, beforeAll, describe, expect } from 'vitest'
import { committedBy } from '../support/executor-status.ts'
import { pollUntil } from '../support/progress.ts'
import { numbered, range, sortedNumbers } from './support/client.ts'
import { audit, FLAWLESS } from './support/load.ts'
import { API, is } from './support/proxy.ts'
import { testOn } from './support/scene.ts'
import { ThreeBrokers, TRANSACTION_LOG } from './support/three-brokers.ts'
import { owns, reaches } from './support/weir.ts'

let brokers: ThreeBrokers
const test = testOn(() => brokers.kafka.brokers)

beforeAll(async () => void (brokers = await ThreeBrokers.start()))
afterAll(() => brokers.stop())

describe('leaders and coordinators that move', () => {
  test('a partition whose leader moves to the broker that has already answered is still written', async ({
    scene,
    client,
  }) => {
    await scene.createTopics(2)
    await brokers.moveLeader(scene.output, 0, 1)
    await brokers.moveLeader(scene.output, 1, 2)
    await client.write(scene.input, numbered(100))
    const moved = Promise.withResolvers()
    const held = brokers.proxy.once(
      (exchange) => is(exchange, API.Produce) && exchange.broker === 2 && { holdRequest: moved.promise },
    )
    const run = scene.run()
    await held
    const firstAnswer = await client.readAtLeast(scene.output, 1)
    expect(firstAnswer.every(({ partition }) => partition === 0)).toBe(true)
    await brokers.moveLeader(scene.output, 1, 1)
    moved.resolve(undefined)
    await run
    expect(audit(await client.read(scene.output), 100)).toEqual(FLAWLESS)
  })

  test('a coordinator that moves during EndTxn, or stays away, is found again, and the status shows the wait', async ({
    scene,
    client,
  }) => {
    await scene.createTopics(1)
    await client.write(scene.input, numbered(1))
    const weir = await scene.start({ delivery: 'ExactlyOnce' })
    await reaches(weir, 1)

    const moved = Promise.withResolvers()
    const held = brokers.proxy.once((exchange) => is(exchange, API.EndTxn) && { holdRequest: moved.promise })
    await client.write(scene.input, numbered(9, 1))
    const { broker } = await held
    await brokers.moveLeaderOn(TRANSACTION_LOG)
    const repeated = brokers.proxy.once((exchange) => is(exchange, API.EndTxn) && exchange.broker !== broker && {})
    moved.resolve(undefined)
    await repeated
    await reaches(weir, 10)
    {
      using _ = brokers.proxy.rule((exchange) => is(exchange, API.EndTxn) && { cut: 'before' })
      await client.write(scene.input, numbered(10, 10))
      await weir.until('the wait to show', ({ problems }) => problems.length > 0)
    }
    await weir.until('the commit', (status) => committedBy(status) === 20 && status.problems.length === 0)
    expect(audit(await client.readAtLeast(scene.output, 20), 20)).toEqual(FLAWLESS)
    expect(await client.read(scene.output, 'read_uncommitted'), 'no transaction was given up').toHaveLength(20)
  })
})

describe('placement in three racks', () => {
  const spec = { source: { placement: { strategy: 'PreferBrokers' } } }
  const inRack = (id: number) => ({ env: { WEIR_ZONE: `rack-${id}` } })

  test("PreferBrokers gives a partition to the executor in its leader's rack, and follows leaders that move", async ({
    scene,
  }) => {
    await scene.createTopics(2)
    const lead = async (partition: number, broker: number) => {
      if ((await brokers.leaderOf(scene.input, partition)) !== broker)
        await brokers.moveLeader(scene.input, partition, broker)
    }
    await Promise.all([lead(0, 1), lead(1, 2)])
    const [one, two] = await Promise.all([1, 2].map((id) => scene.start(spec, inRack(id))))
    await Promise.all([owns(one, [0]), owns(two, [1])])
    await Promise.all([lead(0, 2), lead(1, 1)])
    await Promise.all([owns(one, [1]), owns(two, [0])])
  })

  test('records come from the follower in its rack, and from the leader when that fails', async ({ scene, client }) => {
    await scene.createTopics(1)
    const leader = await brokers.leaderOf(scene.input)
    const follower = (leader % 3) + 1
    const servedBy = new Set<number>()
    let broken = false
    using _ = brokers.proxy.rule((exchange) => {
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
