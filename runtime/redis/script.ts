import type { Server } from '../support/store-connection.ts'
import type { ReportedError } from '../support/errors.ts'
import { isRefusal, type RedisServer } from './server.ts'

export interface Script {
  /** Lua. Users' text reaches it only as keys and values. */
  source: string
  keys: (string | Buffer)[]
  values: (string | number | Buffer)[]
  /** Gives the Fault that one of the script's own answers stands for. */
  judge?(reply: unknown[]): ReportedError | undefined
}

/** As much of a connection as scripts need. */
export interface ScriptConnection {
  call(command: 'EVAL', values: Script['values']): Promise<unknown>
}

/** Opens a connection in place of the server's own. */
export type RedisTransport = Server<ScriptConnection>['connect']

export const connectingBy = (server: RedisServer, transport: RedisTransport | undefined): Server<ScriptConnection> =>
  transport ? { connect: transport, explain: (error) => server.explain(error) } : server

/** A Fault means that Redis has answered. After any other error, the script may or may not have run. */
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
