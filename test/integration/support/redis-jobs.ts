import type { TestRedis } from '../../support/redis.ts'
import { exampleOf } from './example-jobs.ts'
import type { Scene } from './scene.ts'

/** The code of the word count example, and the same without its reduceByKey. */
export const COUNTING = exampleOf('redis-word-count').spec.code
export const UNSHUFFLED = { inline: COUNTING.inline.replace(/\s*\.reduceByKey.*/, ',') }

/** Helpers for jobs whose sink is this Redis. */
export function redisJobs(redis: TestRedis) {
  /** The changes that make a scene's job write there. */
  function into(scene: Scene, operation: string, delivery = 'ExactlyOnce', port = redis.port) {
    const url = `redis://127.0.0.1:${port}`
    return {
      delivery,
      offsets: delivery === 'ExactlyOnce' ? { redis: { url } } : {},
      sink: { kafka: undefined, redis: { url, operation, key: `${scene.name}:{key}` } },
    }
  }

  /** The job's results that are strings, by the records' keys. */
  async function results({ name }: Scene, server: TestRedis = redis) {
    const script = `local found = {}
    for _, key in ipairs(redis.call('KEYS', ARGV[1] .. '*')) do
      if redis.call('TYPE', key).ok == 'string' then found[key:sub(#ARGV[1] + 1)] = redis.call('GET', key) end
    end
    return cjson.encode(found)`
    return JSON.parse((await server.cli(0, 'EVAL', script, 0, `${name}:`))[0]) as Record<string, string>
  }

  return { into, results }
}
