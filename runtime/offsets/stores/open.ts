import type { FilesStoreSpec, RedisStoreSpec, ZooKeeperStoreSpec } from '../../../api/offset-stores.ts'
import type { OffsetStore } from '../../contracts/offset-store.ts'
import type { StoreContext } from './context.ts'

export interface StoreChoice {
  redis?: RedisStoreSpec
  files?: FilesStoreSpec
  zookeeper?: ZooKeeperStoreSpec
}

/**
 * The external store that a job names, if any. Only that store's client is loaded, and nothing connects until the
 * first call. In Redis and ZooKeeper a claim ends with its connection: the next write gives false.
 */
export async function openStore(offsets: StoreChoice, context: StoreContext): Promise<OffsetStore | undefined> {
  const { redis, files, zookeeper } = offsets
  if (redis) return new (await import('./redis-store.ts')).RedisStore(redis, context)
  if (zookeeper) return new (await import('./zookeeper-store.ts')).ZooKeeperStore(zookeeper, context)
  if (files) return (await import('./files-store.ts')).openFilesStore(files, context)
  return undefined
}
