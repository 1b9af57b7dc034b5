import { readFile, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { describe, expect } from 'vitest'
import { committedBy } from '../support/executor-status.ts'
import { Gate } from '../support/gate.ts'
import { range } from './support/client.ts'
import { expectStored, fill, LATEST, output, positionTests } from './support/positions.ts'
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
import { reaches } from './support/weir.ts'

const stores = useStores()

describe.concurrent.for(STORES)('offsets in %s', (name) => {
  const view = () => stores.view[name]
  const job = (more = {}) => ({ offsets: view().spec, ...more })

  test('a job takes over, reads a partition that the store lacks, and outlives its offsets', async ({ scene }) => {
    await scene.createTopics(2)
    await Promise.all([fill(scene, 0, 10), fill(scene, 1, 10, 10)])
    await view().put(scene, { 0: 6 })
    await scene.run(job(LATEST))
    expect(await output(scene)).toEqual(range(14, 6))
    await expectStored(view(), scene, { 0: 10, 1: 10 })

    // Kafka removes an empty group when its offsets expire.
    await Promise.all([...new Set([view(), kafkaView])].map((each) => each.wipe(scene)))
    await fill(scene, 0, 5, 20)
    const { stderr } = await scene.run(job(LATEST))
    expect(stderr).toContain('It resumes at offset 10, from the copy in the checkpoint.')
    expect(await output(scene), 'not taken for a first start').toEqual(range(19, 6))
    await expectStored(view(), scene, { 0: 15, 1: 10 })
  })
})

describe.concurrent('offsets in kafka', () => positionTests(() => kafkaView))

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
