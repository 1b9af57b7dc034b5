import type { FileSystem } from '../../files/file-system.ts'
import type { RedisTransport } from '../../redis/script.ts'
import type { Secrets } from '../../support/secrets.ts'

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
