import type { Cluster } from '../kafka/cluster.ts'
import type { Log } from '../support/log.ts'
import type { Problems } from '../support/problems.ts'
import type { Secrets } from '../support/secrets.ts'

export interface LookupOptions {
  cluster: Cluster
  secrets: Secrets
  /** Where relative paths start. */
  directory: string
  /** The ConfigMaps in the file given to `weir run`. In a pod they are mounted instead. */
  configMaps: Map<string, Map<string, string>> | undefined
  /** The deadline of each request, in milliseconds. */
  timeout: number
  bounded: boolean
  problems: Problems
  log: Log
}

/** What is behind one lookup: a connection, or the loader of a table. */
export interface LookupSource {
  /** True while it waits for its server. */
  readonly waiting?: boolean
  /** Resolves once it can be used, and keeps it fresh until the signal aborts. */
  open(signal: AbortSignal): Promise<void>
}
