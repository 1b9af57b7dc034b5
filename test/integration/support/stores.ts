import { createHash } from 'node:crypto'
import { existsSync } from 'node:fs'
import { mkdir, mkdtemp, readdir, readFile, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { beforeAll } from 'vitest'
import { startRedis, type RedisOptions, type TestRedis } from '../../support/redis.ts'
import { startZooKeeper, type TestZooKeeper } from '../../support/zookeeper.ts'
import type { Scene } from './scene.ts'

export const EXTERNAL_STORES = ['redis', 'files', 'zookeeper'] as const
export const STORES = ['kafka', ...EXTERNAL_STORES] as const
export type StoreName = (typeof STORES)[number]

/** Next offsets by partition. */
type Offsets = Record<number, number>

/** A store as its operators see it, with tools that are not Weir's. All is about the scene's input topic. */
export interface StoreView {
  /** `spec.offsets` for a job that uses it. */
  spec: object
  offsets(scene: Scene): Promise<Offsets>
  /** Leaves offsets as another consumer would. */
  put(scene: Scene, offsets: Offsets): Promise<unknown>
  /** Removes all that the job has there. */
  wipe(scene: Scene): Promise<unknown>
}

const numbers = (texts: Record<string, string>): Offsets =>
  Object.fromEntries(Object.entries(texts).map(([partition, text]) => [partition, Number(text)]))

export const kafkaView: StoreView = {
  spec: { kafka: {} },
  async offsets(scene) {
    const committed = await scene.client.committed(scene.group, scene.input)
    return Object.fromEntries(committed.entries().filter(([, offset]) => offset >= 0))
  },
  async put(scene, offsets) {
    const partitions = Object.entries(offsets).map(([partition, offset]) => ({
      partition: Number(partition),
      offset: String(offset),
    }))
    await scene.client.admin.setOffsets({ groupId: scene.group, topic: scene.input, partitions })
  },
  wipe: ({ client, group }) => client.deleteGroup(group),
}

export const redisKeyOf = ({ group, input }: Scene) => `weir:${group}:${input}`

export const redisView = (redis: TestRedis): StoreView => ({
  spec: { redis: { url: `redis://127.0.0.1:${redis.port}` } },
  offsets: async (scene) => numbers(await redis.hash(0, redisKeyOf(scene))),
  put: (scene, offsets) => redis.cli(0, 'HSET', redisKeyOf(scene), ...Object.entries(offsets).flat()),
  wipe: (scene) => redis.cli(0, 'DEL', redisKeyOf(scene), `${redisKeyOf(scene)}:weir`),
})

export const zooKeeperPathOf = ({ group, input }: Scene) => `/consumers/${group}/offsets/${input}`

const zooKeeperView = (zookeeper: TestZooKeeper): StoreView => ({
  spec: { zookeeper: { servers: [zookeeper.address] } },
  offsets: async (scene) => numbers(await zookeeper.children(zooKeeperPathOf(scene))),
  put: (scene, offsets) =>
    zookeeper.set(
      Object.fromEntries(
        Object.entries(offsets).map(([partition, offset]) => [`${zooKeeperPathOf(scene)}/${partition}`, `${offset}`]),
      ),
    ),
  wipe: ({ group }) => zookeeper.removeAll(`/consumers/${group}`),
})

/** The path of the file that holds a job's offsets now. */
export async function newestFile(root: string, { group }: Scene) {
  const names = existsSync(join(root, group)) ? await readdir(join(root, group)) : []
  const newest = names.filter((name) => name.startsWith('offsets-')).sort()
  return newest.length > 0 ? join(root, group, newest.at(-1)!) : undefined
}

const filesView = (root: string): StoreView => ({
  spec: { files: { path: root } },
  async offsets(scene) {
    const file = await newestFile(root, scene)
    const text = file ? await readFile(file, 'utf8') : '{"partitions":[]}'
    const entries = JSON.parse(text).partitions as { topic: string; partition: number; offset?: number }[]
    const known = entries.filter(({ topic, offset }) => topic === scene.input && offset !== undefined)
    return Object.fromEntries(known.map(({ partition, offset }) => [partition, offset!]))
  },
  async put(scene, offsets) {
    const partitions = Object.entries(offsets).map(([partition, offset]) => ({
      topic: scene.input,
      partition: Number(partition),
      offset,
      claim: '',
    }))
    const checksum = createHash('sha256').update(JSON.stringify(partitions)).digest('hex')
    await mkdir(join(root, scene.group), { recursive: true })
    const file = (await newestFile(root, scene)) ?? join(root, scene.group, 'offsets-000000000000001.json')
    await writeFile(file, JSON.stringify({ format: 1, checksum, partitions }))
  },
  wipe: ({ group }) => rm(join(root, group), { recursive: true }),
})

export interface Stores {
  redis: TestRedis
  zookeeper: TestZooKeeper
  /** `offsets.files.path`. */
  folder: string
  view: Record<StoreName, StoreView>
}

/** Runs Redis and ZooKeeper for the tests of one file. The result is filled in before the first test. */
export function useStores(): Stores {
  const stores = {} as Stores
  beforeAll(async () => {
    const [redis, zookeeper] = await Promise.all([startRedis(), startZooKeeper()])
    const folder = await mkdtemp(join(tmpdir(), 'weir-offsets-'))
    const view = {
      kafka: kafkaView,
      redis: redisView(redis),
      files: filesView(folder),
      zookeeper: zooKeeperView(zookeeper),
    }
    Object.assign(stores, { redis, zookeeper, folder, view })
    return () => Promise.all([redis.server.stop(), zookeeper.server.stop(), rm(folder, { recursive: true })])
  })
  return stores
}

/** Runs one Redis for the tests of a file. */
export function useRedis(options?: RedisOptions): TestRedis {
  const redis = {} as TestRedis
  beforeAll(async () => {
    Object.assign(redis, await startRedis(options))
    return () => redis.server.stop()
  })
  return redis
}
