import type { TopicPartition } from '../record/partitions.ts'
import type { Server } from '../support/store-connection.ts'
import type { ReportedError } from '../support/errors.ts'
import { isRefusal, type RedisServer } from './server.ts'

export interface Script {
  /** Lua. Users' text reaches it only as keys and values. */
  source: string
  keys: (string | Buffer)[]
  values: (string | number | Buffer)[]
  /** Gives the error that one of the script's own answers stands for. */
  judge?(reply: unknown[]): ReportedError | undefined
}

/** A position, and if `from` is set, the offset that Redis must hold for the write to happen. */
export interface OffsetWrite extends TopicPartition {
  offset: number
  checkpoint: number
  from?: number
}

/** Offsets in Redis, as a sink in the same database needs them. */
export interface RedisOffsets {
  /** Whether a key is kept for offsets. */
  reserves(key: string): boolean
  /** `alongside` runs in the same step, only if the positions are taken. If it fails, it must have changed nothing. */
  write(positions: OffsetWrite[], alongside: Script): Promise<boolean>
}

/** As much of a connection as scripts need. */
export interface ScriptConnection {
  call(command: 'EVAL', values: Script['values']): Promise<unknown>
}

/** Opens a connection in place of the server's own. */
export type RedisTransport = Server<ScriptConnection>['connect']

export const connectingBy = (server: RedisServer, transport: RedisTransport | undefined): Server<ScriptConnection> =>
  transport ? { connect: transport, explain: (error) => server.explain(error) } : server

/** A ReportedError means that Redis has answered. After any other error, the script may or may not have run. */
export async function evaluate(server: RedisServer, redis: ScriptConnection, script: Script): Promise<unknown[]> {
  const { source, keys, values } = script
  const reply = await redis.call('EVAL', [source, keys.length, ...keys, ...values]).catch((error: unknown) => {
    throw isRefusal(error) ? server.explain(error) : error
  })
  if (!Array.isArray(reply)) throw new Error('an answer that Redis would not give')
  const fault = script.judge?.(reply)
  if (fault) throw fault
  return reply as unknown[]
}
