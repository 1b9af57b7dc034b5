import type { Redis } from 'ioredis'
import type { LookupsSpec } from '../../api/lookups.ts'
import { LiveTable } from './table.ts'
import type { LookupContext, Table } from '../contracts/lookups.ts'

/** `job.redis` and `job.table`. The error for an unknown name lists the known ones. */
export function contextOf(connections: Map<string, Redis>, tables: Map<string, Table<unknown>>): LookupContext {
  function find<T>(all: Map<string, T>, name: string, kind: string): T {
    const found = all.get(name)
    if (found) return found
    if (connections.has(name)) throw new Error(`lookup ${name} is a Redis connection: use job.redis()`)
    if (tables.has(name)) throw new Error(`lookup ${name} is a table: use job.table()`)
    const known = all.size > 0 ? `. It has ${[...all.keys()].join(', ')}` : ''
    throw new Error(`spec.lookups has no ${kind} named ${JSON.stringify(name)}${known}`)
  }
  return {
    redis: (name) => find(connections, name, 'Redis connection'),
    table: <Row>(name: string) => find(tables, name, 'table') as Table<Row>,
  }
}

/** Takes any command, and never answers. */
const unconnected = new Proxy(Object.create(null) as Redis, { get: () => () => new Promise(() => undefined) })

/** For checking that code loads. Names are known, and nothing is read or connected. */
export function lookupContext(lookups: LookupsSpec = {}): LookupContext {
  const names = (redis: boolean): string[] => Object.keys(lookups).filter((name) => !!lookups[name]?.redis === redis)
  return contextOf(
    new Map(names(true).map((name) => [name, unconnected])),
    new Map(names(false).map((name) => [name, new LiveTable(name)])),
  )
}
