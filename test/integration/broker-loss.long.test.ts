import { afterAll, beforeAll, expect } from 'vitest'
import { pollUntil } from '../support/progress.ts'
import { range, sortedNumbers } from './support/client.ts'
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

test('after an unclean election, the records that replace truncated ones are read', async ({ scene, client }) => {
  await client.createTopic(scene.input, 1, { 'min.insync.replicas': '1', 'unclean.leader.election.enable': 'true' })
  await client.createTopic(scene.output, 1)
  await cluster.moveLeader(scene.input, 0, 1, [2])
  const write = (count: number, from: number) => client.kcat(scene.input, range(count, from).join('\n'))
  await write(10, 0)
  const [first, second] = [1, 2].map((id) => cluster.kafka.broker(id))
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
  await cluster.inSync([scene.input, scene.output])
}, 240_000)
