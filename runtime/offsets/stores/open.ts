import type { FilesStoreSpec, RedisStoreSpec, ZooKeeperStoreSpec } from '../../../api/offset-stores.ts'
import type { FileSystem } from '../../files/file-system.ts'
import type { RedisTransport } from '../../redis/script.ts'
import type { Secrets } from '../../support/secrets.ts'
import type { OffsetStore } from '../../contracts/offset-store.ts'

export interface StoreChoice {
  redis?: RedisStoreSpec
  files?: FilesStoreSpec
  zookeeper?: ZooKeeperStoreSpec
}

export interface StoreContext {
  group: string
  secrets: Secrets
  /** The deadline of each call, in milliseconds. */
  timeout: number
  /** Where a relative path starts. By default, in the working directory. */
  directory?: string
  /** What stands in for Redis or the file system, if anything does. */
  host?: { redis?: RedisTransport; volume?: FileSystem }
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
