import type { Redis } from 'ioredis'
import type { Fault } from '../support/fault.ts'
import { isRefusal, type RedisServer } from './server.ts'

export interface Script {
  /** Lua. Users' text reaches it only as keys and values. */
  source: string
  keys: (string | Buffer)[]
  values: (string | number | Buffer)[]
  /** Gives the Fault that one of the script's own answers stands for. */
  judge?(reply: unknown[]): Fault | undefined
}

/** A Fault means that Redis has answered. After any other error, the script may or may not have run. */
export async function evaluate(server: RedisServer, redis: Redis, script: Script): Promise<unknown[]> {
  const { source, keys, values } = script
  const reply = await redis.call('EVAL', [source, keys.length, ...keys, ...values]).catch((error: unknown) => {
    throw isRefusal(error) ? server.explain(error) : error
  })
  if (!Array.isArray(reply)) throw new Error('an answer that Redis would not give')
  const fault = script.judge?.(reply)
  if (fault) throw fault
  return reply as unknown[]
}
