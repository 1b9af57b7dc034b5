import { afterAll, beforeAll, describe, expect } from 'vitest'
import { pollUntil } from '../support/progress.ts'
import { Chaos, MODES } from './support/chaos.ts'
import { numbered, range, sortedNumbers } from './support/client.ts'
import { audit, FLAWLESS } from './support/load.ts'
import { API, is } from './support/proxy.ts'
import { testOn } from './support/scene.ts'
import { ThreeBrokers, TRANSACTION_LOG } from './support/three-brokers.ts'
import { committedBy, inline, reaches } from './support/weir.ts'

/** `make chaos` raises the count. By default each kind of fault happens once. */
const FAULTS = Number(process.env.CHAOS_FAULTS ?? 11)
const SEED = Number(process.env.CHAOS_SEED ?? 1)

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

  test('after an unclean election, the records that replace truncated ones are read', async ({ scene, client }) => {
    await client.createTopic(scene.input, 1, { 'min.insync.replicas': '1', 'unclean.leader.election.enable': 'true' })
    await client.createTopic(scene.output, 1)
    await brokers.moveLeader(scene.input, 0, 1, [2])
    const write = (count: number, from: number) => client.kcat(scene.input, range(count, from).join('\n'))
    await write(10, 0)
    const [first, second] = [1, 2].map((id) => brokers.kafka.broker(id))
    await second.kill()
    await write(10, 10)
    const weir = await scene.start()
    await reaches(weir, 20)
    expect(await weir.stop()).toBe(0)
    await first.kill()
    await second.start()
    // The new log grows past the old position, so only the leader epoch can tell that it is another.
    await write(15, 20)
    await first.start()
    const { stderr } = await scene.run()
    expect(stderr).toContain('the brokers lost offsets 10 to 19')
    expect(sortedNumbers(await client.read(scene.output))).toEqual(range(35))
    await brokers.inSync([scene.input, scene.output])
  }, 240_000)
})

describe('chaos', () => {
  test.for(MODES)('%s holds', { timeout: 120_000 + FAULTS * 30_000 }, async (mode, { scene }) => {
    const report = process.env.CHAOS_FAULTS ? (line: string) => console.log(`${mode} ${line}`) : undefined
    const result = await new Chaos(brokers, scene, mode, SEED).run(FAULTS, report)
    report?.(JSON.stringify(result))
    const repeated = mode === 'AtLeastOnce' ? result.audit.repeated : 0
    expect(result.audit).toEqual({ ...FLAWLESS, repeated })
    expect(result.written, 'faults made executors drop work').toBeGreaterThan(result.records)
  })

  test('the checker fails a job that breaks the guarantee', async ({ scene, client }) => {
    await scene.createTopics(1)
    await client.write(scene.input, numbered(100))
    // Output that was never committed comes again, and the code drops, delays and invents one record each.
    const killed = await scene.start({ batch: { interval: '1h' }, kafka: { sessionTimeout: '2s' } })
    await pollUntil('the output', async () => (await client.read(scene.output)).length === 100)
    await killed.stop('SIGKILL')
    await client.write(scene.input, numbered(100, 100))
    await scene.run({
      code: inline('stream.json().flatMap((n) => ({ 101: [], 102: [], 125: [125, 102], 130: [130, 999] })[n] ?? [n])'),
    })
    expect(audit(await client.read(scene.output), 200)).toEqual({
      missing: 1,
      repeated: 100,
      outOfOrder: 1,
      foreign: 1,
    })
  })
})
