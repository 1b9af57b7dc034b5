import { afterAll, beforeAll, expect } from 'vitest'
import { pollUntil } from '../support/progress.ts'
import { numbered, range, sortedNumbers } from './support/client.ts'
import { API, is } from './support/proxy.ts'
import { Scene, testOn } from './support/scene.ts'
import { kafkaView, STORES, useStores } from './support/stores.ts'
import { ThreeBrokers } from './support/three-brokers.ts'
import { inline, reaches } from './support/weir.ts'

const stores = useStores()
let cluster: ThreeBrokers
beforeAll(async () => void (cluster = await ThreeBrokers.start()))
afterAll(() => cluster.stop())
const test = testOn(() => cluster.kafka.brokers)

const LATEST = { source: { start: { at: 'Latest' } } }

test('offsets that Kafka cannot give are waited for, and source.start is not used', async ({ scene, client }) => {
  await scene.createTopics(1)
  await client.write(scene.input, numbered(10))
  await kafkaView.put(scene, { 0: 4 })
  const outage = cluster.proxy.rule((exchange) => is(exchange, API.OffsetFetch, scene.group) && { cut: 'midway' })
  const weir = await scene.start(LATEST)
  expect((await weir.until('the outage', ({ problems }) => problems.length > 0)).partitions).toEqual([])
  outage[Symbol.dispose]()
  await reaches(weir, 10)
  expect(sortedNumbers(await client.read(scene.output))).toEqual(range(6, 4))
})

test('no store drops the offset of a partition whose broker is down, even through a reset', async ({ client }) => {
  await using scenes = new AsyncDisposableStack()
  const jobs = STORES.map((name) => ({ view: stores.view[name], scene: scenes.use(new Scene(client)) }))
  const each = <T>(work: (job: (typeof jobs)[number]) => Promise<T>) => Promise.all(jobs.map(work))
  // Not with kafkajs, which can lose a write to a partition that has just moved.
  async function spread({ input }: Scene, from: number) {
    for (const partition of [0, 1])
      await client.kcat(
        input,
        range(5, from + partition * 5).join('\n'),
        '-p',
        String(partition),
        '-X',
        'enable.idempotence=true',
      )
  }
  await each(async ({ scene, view }) => {
    // Kafka does not otherwise elect a broker that was killed, even if it has the only replica.
    await client.createTopic(scene.input, 2, { 'unclean.leader.election.enable': 'true' })
    await client.createTopic(scene.output, 2)
    await cluster.place(scene.input, 1, [3])
    await spread(scene, 0)
    await scene.run({ offsets: view.spec })
    expect(await view.offsets(scene)).toEqual({ 0: 5, 1: 5 })
    await spread(scene, 10)
  })

  await cluster.kafka.broker(3).kill()
  const running = await each(async ({ scene, view }) => {
    const weir = await scene.start({ ...LATEST, offsets: view.spec, code: inline('stream') })
    const { lastReset } = await reaches(weir, 15)
    expect(lastReset?.reason).toBe('CodeChanged')
    // kafkajs asks nothing while a partition has no leader. For Kafka, the output below tells.
    if (view !== kafkaView) expect(await view.offsets(scene)).toEqual({ 0: 10, 1: 5 })
    return weir
  })

  await cluster.kafka.broker(3).restart()
  for (const weir of running) await reaches(weir, 20)
  await each(async ({ scene, view }) => {
    await pollUntil('the store', async () => (await view.offsets(scene))[1] === 10)
    expect(sortedNumbers(await client.read(scene.output))).toEqual(range(20))
  })
})
