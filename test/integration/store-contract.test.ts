import { readFileSync } from 'node:fs'
import { mkdir, readdir, readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { describe, expect } from 'vitest'
import type { OffsetStore } from '../../runtime/contracts/offset-store.ts'
import type { RedisStore } from '../../runtime/offsets/stores/redis-store.ts'
import { freePort } from '../support/free-ports.ts'
import { Gate } from '../support/gate.ts'
import { range } from './support/client.ts'
import { test, type Scene } from './support/scene.ts'
import { claimsContract, openExternal, openKafka, storeContract } from './support/store-contract.ts'
import { EXTERNAL_STORES, newestFile, redisKeyOf, useStores, zooKeeperPathOf } from './support/stores.ts'

const stores = useStores()
type External = (typeof EXTERNAL_STORES)[number]

const open = (name: External, { group }: Scene) => openExternal(stores.view[name].spec, group)
const first = ({ input }: Scene, offset = 10) => [{ topic: input, partition: 0, offset, checkpoint: 1 }]
const fault = (reason: string, words: string) => ({ reason, message: expect.stringContaining(words) })

async function written(name: External, scene: Scene) {
  const store = await open(name, scene)
  await store.claim(first(scene))
  await store.write(first(scene))
  return store
}

/** Puts a fixture into its store, with another format version if one is given. */
async function restore(name: External, { group }: Scene, format = 1) {
  const text = readFileSync(new URL(`../fixtures/offset-stores/${name}-format-1.json`, import.meta.url), 'utf8')
    .replaceAll('{group}', group)
    .replace(/(format\\?": ?"?)1/g, `$1${format}`)
  if (name === 'zookeeper') return stores.zookeeper.set(JSON.parse(text))
  if (name === 'files') {
    await mkdir(join(stores.folder, group))
    return writeFile(join(stores.folder, group, 'offsets-000000000000007.json'), text)
  }
  for (const [key, fields] of Object.entries<object>(JSON.parse(text)))
    await stores.redis.cli(0, 'HSET', key, ...Object.entries(fields).flat())
}

describe.concurrent('kafka', () => storeContract(openKafka))

describe.concurrent.for(EXTERNAL_STORES)('%s', (name) => {
  storeContract((scene) => open(name, scene))
  claimsContract((scene) => open(name, scene))

  const orders = range(3).map((partition) => ({ topic: 'orders', partition }))

  test('opens format 1, and goes on from it', async ({ scene }) => {
    await restore(name, scene)
    await using store = await open(name, scene)
    await store.claim(orders)
    expect([...(await store.read(orders)).values()]).toEqual([
      { ...orders[0], offset: 120, checkpoint: 3 },
      { ...orders[1], offset: Number.MAX_SAFE_INTEGER, checkpoint: 3 },
    ])
    expect(await store.write(orders.map((each) => ({ ...each, offset: 1, checkpoint: 4 })))).toBe(true)
  })

  test('refuses a newer format by its number, for reading and for claiming', async ({ scene }) => {
    await restore(name, scene, 7)
    await using store = await open(name, scene)
    await expect(store.read(orders)).rejects.toMatchObject(fault('FormatTooNew', 'has format 7'))
    await expect(store.claim(orders)).rejects.toMatchObject(fault('FormatTooNew', 'has format 7'))
  })

  test('a claim ends with the data, so that an old owner cannot write into an emptied store', async ({ scene }) => {
    await using store = await written(name, scene)
    await stores.view[name].wipe(scene)
    expect(await store.write(first(scene, 11))).toBe(false)
    expect(await stores.view[name].offsets(scene)).toEqual({})
  })

  test('an offset that something else has set belongs to no checkpoint', async ({ scene }) => {
    await using store = await written(name, scene)
    await stores.view[name].put(scene, { 0: 3 })
    expect([...(await store.read(first(scene))).values()]).toEqual([{ topic: scene.input, partition: 0, offset: 3 }])
  })
})

describe.concurrent.for(['redis', 'zookeeper'] as const)('%s over a bad network', (name) => {
  async function gated(scene: Scene, timeout?: number) {
    const gate = await Gate.before(name === 'redis' ? stores.redis.port : stores.zookeeper.address)
    const address = `127.0.0.1:${gate.port}`
    const spec = name === 'redis' ? { redis: { url: `redis://${address}` } } : { zookeeper: { servers: [address] } }
    const store = await openExternal(spec, scene.group, timeout)
    return { gate, store, [Symbol.dispose]: () => (store.close(), gate[Symbol.dispose]()) }
  }

  test.for(['closed', 'silent', 'garbage'] as const)(
    'a %s port is a fault, not "no offset"',
    async (mode, { scene }) => {
      using link = await gated(scene, 300)
      link.gate.set(mode)
      await expect(link.store.read(first(scene))).rejects.toMatchObject(fault('StoreUnreachable', `:${link.gate.port}`))
    },
  )

  test('a write whose answer is lost fails, and the claim has to be made again', async ({ scene }) => {
    using link = await gated(scene)
    const { gate, store } = link
    await store.claim(first(scene))
    gate.losesAnswerTo = (request) => request.includes('4242')
    await expect(store.write(first(scene, 4242))).rejects.toMatchObject({ reason: 'StoreUnreachable' })
    expect(await store.write(first(scene, 5000))).toBe(false)
    await store.claim(first(scene))
    expect([...(await store.read(first(scene))).values()]).toEqual(first(scene, 4242))
  })
})

describe.concurrent('what is not an offset', () => {
  const garbage = ['', 'abc', '-1', '1.5', '1e3', '9007199254740993']

  test('in Redis is named by key and field', async ({ scene }) => {
    await using store = await open('redis', scene)
    const key = redisKeyOf(scene)
    for (const text of garbage) {
      await stores.redis.cli(0, 'HSET', key, 0, text)
      await expect(store.read(first(scene))).rejects.toMatchObject(fault('StoreCorrupt', `Field 0 of Redis key ${key}`))
    }
    await stores.redis.cli(0, 'SET', key, 'text')
    await expect(store.claim(first(scene))).rejects.toMatchObject(fault('StoreCorrupt', 'is a string, not a hash'))
    expect(await stores.redis.cli(0, 'KEYS', `${key}*`)).toEqual([key])
  })

  test('in ZooKeeper is named by its node', async ({ scene }) => {
    await using store = await open('zookeeper', scene)
    const node = `${zooKeeperPathOf(scene)}/0`
    for (const text of garbage) {
      await stores.zookeeper.set({ [node]: text })
      await expect(store.read(first(scene))).rejects.toMatchObject(fault('StoreCorrupt', node))
    }
  })

  test('a file that is torn at any byte, zeroed or altered is named, and not written over', async ({ scene }) => {
    await using store = await written('files', scene)
    const file = (await newestFile(stores.folder, scene))!
    const whole = (await readFile(file, 'utf8')).trimEnd()
    const damaged = [
      ...range(whole.length).map((length) => whole.slice(0, length)),
      '\0'.repeat(whole.length),
      whole.replace('"offset":10', '"offset":19'),
    ]
    for (const text of damaged) {
      await writeFile(file, text)
      await expect(store.read(first(scene))).rejects.toMatchObject(fault('StoreCorrupt', file))
    }
    await expect(store.write(first(scene, 11))).rejects.toMatchObject(fault('StoreCorrupt', 'checksum'))
    expect(await newestFile(stores.folder, scene)).toBe(file)
  })
})

describe.concurrent('particulars', () => {
  test("files keep two revisions, and clear away a dead writer's draft", async ({ scene }) => {
    await using store = await written('files', scene)
    await writeFile(join(stores.folder, scene.group, '.draft-3-left-by-a-crash'), '{"form')
    for (const offset of range(3, 11)) await store.write(first(scene, offset))
    expect(await readdir(join(stores.folder, scene.group))).toEqual([
      'offsets-000000000000004.json',
      'offsets-000000000000005.json',
    ])
  })

  test('Redis runs a script with a write only for the owner, and only from the offset that it expects', async ({
    scene,
  }) => {
    await using former = await written('redis', scene)
    await using owner = await written('redis', scene)
    const script = { source: "redis.call('INCR', KEYS[1])", keys: [scene.name], values: [] }
    const write = (store: OffsetStore, from: number) =>
      (store as RedisStore).write([{ ...first(scene, 20)[0], from }], script)
    const taken = [await write(former, 10), await write(owner, 9), await write(owner, 10), await write(owner, 10)]
    expect([taken, await stores.redis.cli(0, 'GET', scene.name)]).toEqual([[false, false, true, false], ['1']])
  })

  test('ZooKeeper is found behind a server that is down, and below a chroot', async ({ scene }) => {
    const servers = [`127.0.0.1:${await freePort()}`, stores.zookeeper.address]
    for (const offset of range(4)) {
      await using store = await openExternal({ zookeeper: { servers, path: '/kafka/consumers' } }, scene.group)
      await store.claim(first(scene))
      await store.write(first(scene, offset))
    }
    expect(await stores.zookeeper.children(`/kafka${zooKeeperPathOf(scene)}`)).toEqual({ 0: '3' })
  })
})
