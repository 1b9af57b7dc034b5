import type { Redis } from 'ioredis'
import type { LookupsSpec } from '../../api/lookups.ts'
import type { LookupOptions, LookupSource } from './lookup-source.ts'
import { contextOf } from './context.ts'
import { LiveTable, type Rows } from './table.ts'
import type { LookupContext } from '../contracts/lookups.ts'

/** What `spec.lookups` gives to the job's code. */
export interface Lookups {
  /** Becomes part of the code's `job`. */
  readonly context: LookupContext
  /** True while a lookup waits for its server. That time does not count towards `batch.timeout`. */
  readonly waiting: boolean
  /** Resolves once the first record may be processed, and keeps tables fresh until the signal aborts. */
  open(signal: AbortSignal): Promise<void>
}

/** Called before the code loads. It connects to nothing yet, and loads only the libraries that this job needs. */
export async function openLookups(lookups: LookupsSpec, options: LookupOptions): Promise<Lookups> {
  const connections = new Map<string, Redis>()
  const tables = new Map<string, LiveTable>()
  const sources: LookupSource[] = []
  for (const [name, spec] of Object.entries(lookups)) {
    if (spec.redis) {
      const { RedisConnection } = await import('./redis-connection.ts')
      const connection = new RedisConnection(spec.redis, options.secrets, options.problems, options.timeout)
      connections.set(name, connection.client)
      sources.push(connection)
      continue
    }
    const table = new LiveTable(name)
    const publish = (rows: Rows): void => LiveTable.fill(table, rows)
    const Loader = spec.topic
      ? (await import('./tables/topic-table.ts')).TopicTable
      : (await import('./tables/file-table.ts')).FileTable
    tables.set(name, table)
    sources.push(new Loader({ name, spec, publish }, options))
  }
  return {
    context: contextOf(connections, tables),
    get waiting() {
      return sources.some(({ waiting }) => waiting)
    },
    async open(signal) {
      await Promise.all(sources.map((source) => source.open(signal)))
    },
  }
}
