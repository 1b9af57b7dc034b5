import { randomUUID } from 'node:crypto'
import type { Redis } from 'ioredis'
import type { RedisStoreSpec } from '../../../api/offset-stores.ts'
import { keyOf, type TopicPartition } from '../../kafka/partitions.ts'
import type { OffsetStore, StoredPosition } from '../store.ts'
import { Link } from './link.ts'
import type { StoreContext } from './open.ts'
import { RedisServer } from './redis-server.ts'
import { corrupt, FORMAT, parseOffset, positionOf, wrongFormat, type LastWrite } from './stored.ts'

// Each script takes one topic's hash of offsets, and Weir's hash beside it. It begins by checking both, because Redis
// does not undo the first half of a script that fails.
const script = (body: string): string => `
  local offsets, own = KEYS[1], KEYS[2]
  for _, key in ipairs(KEYS) do
    local kind = redis.call('TYPE', key).ok
    if kind ~= 'hash' and kind ~= 'none' then return {'type', key, kind} end
  end
  local format = redis.call('HGET', own, 'format')
  if format ~= '${FORMAT}' and redis.call('EXISTS', own) == 1 then return {'format', own, format or ''} end
  ${body}`

const READ = script(`return {'done', redis.call('HGETALL', offsets), redis.call('HGETALL', own)}`)

/** Takes a claim, then partitions. */
const CLAIM = script(`
  redis.call('HSET', own, 'format', '${FORMAT}')
  for i = 2, #ARGV do
    redis.call('HSET', own, 'claim:' .. ARGV[i], ARGV[1])
    if redis.call('HEXISTS', offsets, ARGV[i]) == 0 then redis.call('HDEL', own, 'written:' .. ARGV[i]) end
  end
  return {'done'}`)

/** Takes partition, claim, offset and checkpoint in turn. An offset that was written and is gone means lost data. */
const WRITE = script(`
  for i = 1, #ARGV, 4 do
    if redis.call('HGET', own, 'claim:' .. ARGV[i]) ~= ARGV[i + 1] then return {'refused'} end
    if redis.call('HEXISTS', own, 'written:' .. ARGV[i]) > redis.call('HEXISTS', offsets, ARGV[i]) then
      return {'refused'}
    end
  end
  for i = 1, #ARGV, 4 do
    redis.call('HSET', offsets, ARGV[i], ARGV[i + 2])
    redis.call('HSET', own, 'written:' .. ARGV[i], ARGV[i + 2] .. ' ' .. ARGV[i + 3])
  end
  return {'done'}`)

type Outcome = ['done', string[]?, string[]?] | ['refused']
type Reply = Outcome | ['type', key: string, found: string] | ['format', key: string, found: string]

/** Offsets in a hash for each topic. A call is one script for each topic, all sent at once. */
export class RedisStore implements OffsetStore {
  readonly #link: Link<Redis, string>
  readonly #template: string
  readonly #group: string

  constructor(spec: RedisStoreSpec, { group, secrets, timeout }: StoreContext) {
    this.#link = new Link(new RedisServer(spec, secrets), timeout)
    this.#template = spec.key
    this.#group = group
  }

  async claim(partitions: TopicPartition[]): Promise<void> {
    // A counter would start again in a Redis that comes back empty, and give an old claim's number to a new owner.
    const claim = randomUUID()
    await this.#link.call((redis, claims) =>
      eachTopic(partitions, async (topic, some) => {
        await this.#run(redis, CLAIM, topic, [claim, ...some.map(({ partition }) => partition)])
        for (const partition of some) claims.set(keyOf(partition), claim)
      }),
    )
  }

  async read(partitions: TopicPartition[]): Promise<Map<string, StoredPosition>> {
    const positions = new Map<string, StoredPosition>()
    await this.#link.call((redis) =>
      eachTopic(partitions, async (topic, some) => {
        const [, offsetFields, ownFields] = await this.#run(redis, READ, topic, [])
        const [offsets, own] = [fieldsOf(offsetFields), fieldsOf(ownFields)]
        const [offsetsKey, ownKey] = this.#keysOf(topic)
        for (const each of some) {
          const text = offsets.get(String(each.partition))
          if (text === undefined) continue
          const offset = parseOffset(`Field ${each.partition} of Redis key ${offsetsKey}`, text)
          const field = `written:${each.partition}`
          const last = parseLastWrite(`Field ${field} of Redis key ${ownKey}`, own.get(field))
          positions.set(keyOf(each), positionOf(each, offset, last))
        }
      }),
    )
    return positions
  }

  write(positions: Required<StoredPosition>[]): Promise<boolean> {
    return this.#link.call(async (redis, claims) => {
      const outcomes = await eachTopic(positions, (topic, some) => {
        const values = some.flatMap((each) => [
          each.partition,
          claims.get(keyOf(each)) ?? 'none',
          each.offset,
          each.checkpoint,
        ])
        return this.#run(redis, WRITE, topic, values)
      })
      return outcomes.every(([outcome]) => outcome === 'done')
    })
  }

  close(): void {
    this.#link.close()
  }

  #keysOf(topic: string): [offsets: string, own: string] {
    const key = this.#template.replace(/\{group\}|\{topic\}/g, (field) => (field === '{group}' ? this.#group : topic))
    return [key, `${key}:weir`]
  }

  async #run(redis: Redis, source: string, topic: string, values: (string | number)[]): Promise<Outcome> {
    const reply = (await redis.call('EVAL', [source, 2, ...this.#keysOf(topic), ...values])) as Reply
    if (reply[0] === 'type') throw corrupt(`Redis key ${reply[1]}`, `is a ${reply[2]}, not a hash`)
    if (reply[0] === 'format') throw wrongFormat(`Redis key ${reply[1]}`, Number(reply[2]))
    if (['done', 'refused'].includes(reply[0])) return reply
    throw new Error('an answer that Redis would not give')
  }
}

const eachTopic = <P extends TopicPartition, T>(
  all: P[],
  work: (topic: string, some: P[]) => Promise<T>,
): Promise<T[]> => Promise.all([...Map.groupBy(all, ({ topic }) => topic)].map(([topic, some]) => work(topic, some)))

/** HGETALL gives a script names and values in turn. */
const fieldsOf = (flat: string[] = []): Map<string, string | undefined> =>
  new Map(flat.flatMap((name, index) => (index % 2 === 0 ? [[name, flat[index + 1]]] : [])))

function parseLastWrite(place: string, text: string | undefined): LastWrite | undefined {
  if (text === undefined) return undefined
  const match = /^(\d{1,16}) (\d{1,15})$/.exec(text)
  if (!match) throw corrupt(place, 'is not an offset and a checkpoint')
  return { offset: Number(match[1]), checkpoint: Number(match[2]) }
}
