import { readFile, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { describe, expect } from 'vitest'
import { Gate } from '../support/gate.ts'
import { pollUntil } from '../support/progress.ts'
import { numbered, range, sortedNumbers } from './support/client.ts'
import { test, type Scene } from './support/scene.ts'
import {
  EXTERNAL_STORES,
  kafkaView,
  newestFile,
  redisKeyOf,
  STORES,
  useStores,
  zooKeeperPathOf,
} from './support/stores.ts'
import { committedBy, reaches } from './support/weir.ts'

const stores = useStores()

const LATEST = { source: { start: { at: 'Latest' } } }
const SKIP = { retention: { onDataLoss: 'Skip' } }

/** Writes values that count up into one partition. */
const fill = ({ client, input }: Scene, partition: number, count: number, from = 0) =>
  client.write(
    input,
    numbered(count, from).map((message) => ({ ...message, partition })),
  )
const output = async ({ client, output }: Scene) => sortedNumbers(await client.read(output))

describe.concurrent.for(STORES)('offsets in %s', (name) => {
  const view = () => stores.view[name]
  const job = (more = {}) => ({ offsets: view().spec, ...more })

  async function expectStored(scene: Scene, offsets: object) {
    expect(await view().offsets(scene)).toEqual(offsets)
    expect(await kafkaView.offsets(scene), 'the mirror in the group').toEqual(offsets)
  }

  test('a job takes over, reads a partition that the store lacks, and outlives its offsets', async ({ scene }) => {
    await scene.createTopics(2)
    await Promise.all([fill(scene, 0, 10), fill(scene, 1, 10, 10)])
    await view().put(scene, { 0: 6 })
    await scene.run(job(LATEST))
    expect(await output(scene)).toEqual(range(14, 6))
    await expectStored(scene, { 0: 10, 1: 10 })

    // Kafka removes an empty group when its offsets expire.
    await Promise.all([...new Set([view(), kafkaView])].map((each) => each.wipe(scene)))
    await fill(scene, 0, 5, 20)
    const { stderr } = await scene.run(job(LATEST))
    expect(stderr).toContain('It resumes at offset 10, from the copy in the checkpoint.')
    expect(await output(scene), 'not taken for a first start').toEqual(range(19, 6))
    await expectStored(scene, { 0: 15, 1: 10 })
  })

  test('Latest stores a number for an idle partition, so that a restart skips nothing', async ({ scene }) => {
    await scene.createTopics(2)
    await fill(scene, 0, 3, 1000)
    const spec = job(LATEST)
    const weir = await scene.start(spec)
    await pollUntil('a number for each partition', async () => {
      const stored = await Promise.all([view(), kafkaView].map((each) => each.offsets(scene)))
      return stored.every((offsets) => 0 in offsets && 1 in offsets)
    })
    await weir.stop('SIGKILL')
    await expectStored(scene, { 0: 3, 1: 0 })
    await fill(scene, 1, 5)
    await scene.run(spec)
    expect(await output(scene)).toEqual(range(5))
  })

  test('below the start, beyond the end, or in a topic made again: Halt stops there, and Skip counts', async ({
    scene,
    client,
  }) => {
    const again = `${scene.name}.again`
    const spec = job({ source: { topics: [scene.input, again] } })
    await Promise.all([scene.createTopics(3), client.createTopic(again, 1)])
    await Promise.all([fill(scene, 0, 100, 9000), client.write(again, numbered(4, 9000))])
    await scene.run({ ...spec, sink: { kafka: undefined, console: {} } })

    await Promise.all([fill(scene, 0, 400, 9000), fill(scene, 1, 10, 10), fill(scene, 2, 10, 20)])
    await fill(scene, 0, 10)
    await client.deleteBefore(scene.input, 500)
    await view().put(scene, { 0: 100, 1: 70, 2: 0 })
    await client.deleteTopic(again)
    await client.createTopic(again, 1)
    await client.kcat(again, range(10, 30).join('\n'))
    const losses = [
      `topic ${again} partition 0 is void: the topic was deleted and made again`,
      `400 records of topic ${scene.input} partition 0 were deleted before they were read`,
      `at offset 70 of topic ${scene.input} partition 1, but the log ends at 10: the brokers lack 60 records`,
    ].map((words) => ({ message: expect.stringContaining(words) }))
    const inOrder = <T extends { topic: string; partition: number }>(list: T[] = []) =>
      list.toSorted((a, b) => a.topic.localeCompare(b.topic) || a.partition - b.partition)

    const halting = await scene.start(spec)
    const { halts } = await halting.until(
      'three halts, and the healthy partition',
      (status) => status.halts.length === 3 && committedBy(status) === 180,
    )
    expect(inOrder(halts)).toMatchObject(losses)
    for (const halt of halts)
      expect(halt).toMatchObject({ reason: 'DataLost', message: expect.stringContaining('onDataLoss to Skip') })
    expect([await halting.stop(), await output(scene)]).toEqual([0, range(10, 20)])
    await expectStored(scene, { 0: 100, 1: 70, 2: 10 })

    const skipping = await scene.start({ ...spec, ...SKIP })
    const status = await reaches(skipping, 540)
    expect(inOrder(status.losses)).toMatchObject(losses)
    expect([await skipping.metric('weir_lost_records_total'), await output(scene)]).toEqual([460, range(40)])
  })
})

describe.concurrent.for(EXTERNAL_STORES)('offsets in %s', (name) => {
  /** A spec for the store, a way to cut the job off from it, and one to fill it with garbage. Each gives its cure. */
  async function troubles(scene: Scene, cleanUp: DisposableStack) {
    if (name === 'files') {
      const path = join(stores.folder, `${scene.name}-volume`)
      const rewrite = async (text: string) => {
        const file = (await newestFile(path, scene))!
        const before = await readFile(file, 'utf8')
        await writeFile(file, text)
        return () => writeFile(file, before)
      }
      const cutOff = () => writeFile(path, 'not a folder').then(() => () => rm(path))
      return { offsets: { files: { path } }, cutOff, garble: () => rewrite('') }
    }
    const gate = cleanUp.use(await Gate.before(name === 'redis' ? stores.redis.port : stores.zookeeper.address))
    const address = `127.0.0.1:${gate.port}`
    const set = (text: string) =>
      name === 'redis'
        ? stores.redis.cli(0, 'HSET', redisKeyOf(scene), 0, text)
        : stores.zookeeper.set({ [`${zooKeeperPathOf(scene)}/0`]: text })
    return {
      offsets: name === 'redis' ? { redis: { url: `redis://${address}` } } : { zookeeper: { servers: [address] } },
      cutOff: async () => (gate.set('garbage'), () => gate.set('open')),
      garble: () => set('ten').then(() => () => set('10')),
    }
  }

  test('a store that is unreachable or holds garbage is waited for, and source.start is not used', async ({
    scene,
  }) => {
    using cleanUp = new DisposableStack()
    const { offsets, cutOff, garble } = await troubles(scene, cleanUp)
    await scene.createTopics(1)
    await fill(scene, 0, 10)
    for (const [trouble, reason, before, after] of [
      [cutOff, 'StoreUnreachable', 0, 10],
      [garble, 'StoreCorrupt', 10, 20],
    ] as const) {
      const mend = await trouble()
      const weir = await scene.start({ offsets })
      const { partitions } = await weir.until(reason, ({ problems }) => problems[0]?.reason === reason)
      expect([partitions, await output(scene)]).toEqual([[], range(before)])
      await mend()
      await weir.until('the end', (status) => committedBy(status) === after && status.problems.length === 0)
      expect([await weir.stop(), await output(scene)]).toEqual([0, range(after)])
      await fill(scene, 0, 10, after)
    }
  })

  test('an executor that was frozen does not overwrite its successor', async ({ scene }) => {
    await scene.createTopics(1)
    await fill(scene, 0, 10)
    const spec = { offsets: stores.view[name].spec }
    const former = await scene.start({ ...spec, batch: { interval: '1h' } })
    await former.until('uncommitted work', ({ partitions }) => partitions[0]?.position === 10)
    former.process.kill('SIGSTOP')
    await fill(scene, 0, 10, 10)
    await scene.endSessions()
    const successor = await scene.start(spec)
    await reaches(successor, 20)
    // The drain makes it commit offset 10 as soon as it wakes.
    former.process.kill('SIGTERM')
    await former.stop('SIGCONT')
    expect(await stores.view[name].offsets(scene)).toEqual({ 0: 20 })
    await fill(scene, 0, 10, 20)
    await reaches(successor, 30)
    expect(await stores.view[name].offsets(scene)).toEqual({ 0: 30 })
  })
})

describe.concurrent('between stores', () => {
  test('the position is carried over, also into a store that holds an older one', async ({ scene }) => {
    await scene.createTopics(1)
    const route = ['redis', 'files', 'zookeeper', 'kafka', 'redis'] as const
    for (const [step, name] of route.entries()) {
      await fill(scene, 0, 10, step * 10)
      await scene.run({ offsets: stores.view[name].spec, ...(step > 0 && LATEST) })
      expect(await stores.view[name].offsets(scene)).toEqual({ 0: step * 10 + 10 })
    }
    expect(await output(scene)).toEqual(range(50))
  })

  test('the named store outranks the group, and a reset outranks both', async ({ scene }) => {
    await scene.createTopics(1)
    await fill(scene, 0, 10)
    const { spec, put, offsets } = stores.view.zookeeper
    const printed = async (more = {}) =>
      (await scene.run({ offsets: { ...spec, ...more }, sink: { kafka: undefined, console: {} } })).stdout
    await Promise.all([put(scene, { 0: 8 }), kafkaView.put(scene, { 0: 2 })])
    expect(await printed()).toBe('8\n9\n')
    await put(scene, { 0: 9 })
    expect(await printed(), 'a move by hand').toBe('9\n')
    expect(await printed({ reset: { id: 'a', at: 'Offsets', offsets: { [scene.input]: { 0: 7 } } } })).toBe('7\n8\n9\n')
    expect(await offsets(scene)).toEqual({ 0: 10 })
  })

  test('with ExactlyOnce into Kafka, a store that is a batch behind repeats nothing', async ({ scene }) => {
    await scene.createTopics(1)
    using gate = await Gate.before(stores.redis.port)
    const spec = {
      delivery: 'ExactlyOnce',
      offsets: { redis: { url: `redis://127.0.0.1:${gate.port}` } },
    }
    await fill(scene, 0, 10)
    const weir = await scene.start(spec)
    await reaches(weir, 10)
    gate.set('closed')
    await fill(scene, 0, 1, 10)
    await weir.until('the outage', ({ problems }) => problems[0]?.reason === 'StoreUnreachable')
    await weir.stop('SIGKILL')
    expect([await stores.view.redis.offsets(scene), await output(scene)]).toEqual([{ 0: 10 }, range(11)])
    gate.set('open')
    await scene.run(spec)
    expect([await stores.view.redis.offsets(scene), await output(scene)]).toEqual([{ 0: 11 }, range(11)])
  })
})
