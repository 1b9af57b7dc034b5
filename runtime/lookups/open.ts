import type { Redis } from 'ioredis'
import type { Setting } from '../executor/surroundings.ts'
import { contextOf } from './context.ts'
import { LiveTable, type Rows } from './table.ts'
import type { LookupContext } from '../contracts/lookups.ts'

export interface LookupOptions extends Setting {
  /** The ConfigMaps in the file given to `weir run`. In a pod they are mounted instead. */
  configMaps: Map<string, Map<string, string>> | undefined
}

/** What `spec.lookups` gives to the job's code. */
export interface Lookups {
  /** Becomes part of the code's `job`. */
  readonly context: LookupContext
  /** True while a lookup waits for its server. That time does not count towards `batch.timeout`. */
  readonly waiting: boolean
  /** Resolves once the first record may be processed, and keeps tables fresh until the signal aborts. */
  open(signal: AbortSignal): Promise<void>
}

/** What is behind one lookup. */
export type LookupSource = Pick<Lookups, 'open'> & Partial<Pick<Lookups, 'waiting'>>

/** Called before the code loads. It connects to nothing yet, and loads only the libraries that this job needs. */
export async function openLookups(setting: LookupOptions): Promise<Lookups> {
  const connections = new Map<string, Redis>()
  const tables = new Map<string, LiveTable>()
  const suppliers: LookupSource[] = []
  for (const [name, spec] of Object.entries(setting.job.spec.lookups ?? {})) {
    if (spec.redis) {
      const connection = new (await import('./redis-connection.ts')).RedisConnection(spec.redis, setting)
      connections.set(name, connection.client)
      suppliers.push(connection)
      continue
    }
    const table = new LiveTable(name)
    const publish = (rows: Rows): void => LiveTable.fill(table, rows)
    const Loader = spec.topic
      ? (await import('./tables/topic-table.ts')).TopicTable
      : (await import('./tables/file-table.ts')).FileTable
    tables.set(name, table)
    suppliers.push(new Loader({ name, spec, publish }, setting))
  }
  return {
    context: contextOf(connections, tables),
    get waiting() {
      return suppliers.some(({ waiting }) => waiting)
    },
    async open(signal) {
      await Promise.all(suppliers.map((supplier) => supplier.open(signal)))
    },
  }
}
