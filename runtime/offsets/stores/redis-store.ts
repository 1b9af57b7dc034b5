import { randomUUID } from 'node:crypto'
import type { RedisStoreSpec } from '../../../api/offset-stores.ts'
import { keyOf, type TopicPartition } from '../../record/partitions.ts'
import {
  connectingBy,
  evaluate,
  type OffsetWrite,
  type RedisOffsets,
  type Script,
  type ScriptConnection,
} from '../../redis/script.ts'
import { RedisServer } from '../../redis/server.ts'
import type { OffsetStore, StoredPosition } from '../../contracts/offset-store.ts'
import { StoreConnection } from '../../support/store-connection.ts'
import type { StoreContext } from './context.ts'
import { CLAIM, READ, writing } from './redis-scripts.ts'
import { corrupt, parseOffset, positionOf, wrongFormat, type LastWrite } from './stored.ts'

type Outcome = ['done', string[]?, string[]?] | ['refused']
type Reply = Outcome | ['type', key: string, found: string] | ['format', key: string, found: string]

const NOTHING_ELSE: Script = { source: '', keys: [], values: [] }

/** Offsets in a hash for each topic, and claims in a second hash beside it. */
export class RedisStore implements OffsetStore, RedisOffsets {
  readonly #server: RedisServer
  readonly #connection: StoreConnection<ScriptConnection, string>
  readonly #template: string
  readonly #group: string
  readonly #ownKeys: RegExp

  constructor(spec: RedisStoreSpec, { group, secrets, timeout, host }: StoreContext) {
    this.#server = new RedisServer(spec, secrets, 'StoreUnreachable')
    this.#connection = new StoreConnection(connectingBy(this.#server, host?.redis), timeout)
    this.#template = spec.key.replaceAll('{group}', group)
    this.#group = group
    const parts = this.#template.split('{topic}').map((part) => RegExp.escape(part))
    const beginning = parts[0] ? parts.join('[\\w.-]+') : '(?!)'
    this.#ownKeys = new RegExp(`^${beginning}(:weir.*)?$`)
  }

  /** False for a template that begins with the topic, which any key would fit. */
  reserves(key: string): boolean {
    return this.#ownKeys.test(key)
  }

  async claim(partitions: TopicPartition[]): Promise<void> {
    // A counter would start again in a Redis that comes back empty, and give an old claim's number to a new owner.
    const claim = randomUUID()
    await this.#connection.call((redis, claims) =>
      eachTopic(partitions, async (topic, some) => {
        const values = [claim, ...some.map(({ partition }) => partition)]
        await this.#run(redis, { source: CLAIM, keys: this.#keysOf(topic), values })
        for (const partition of some) claims.set(keyOf(partition), claim)
      }),
    )
  }

  async read(partitions: TopicPartition[]): Promise<Map<string, StoredPosition>> {
    const positions = new Map<string, StoredPosition>()
    await this.#connection.call((redis) =>
      eachTopic(partitions, async (topic, some) => {
        const [offsetsKey, ownKey] = this.#keysOf(topic)
        const reading = { source: READ, keys: [offsetsKey, ownKey], values: [] }
        const [, offsetFields, ownFields] = await this.#run(redis, reading)
        const [offsets, own] = [fieldsOf(offsetFields), fieldsOf(ownFields)]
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

  write(positions: OffsetWrite[], alongside: Script = NOTHING_ELSE): Promise<boolean> {
    const byTopic = Map.groupBy(positions, ({ topic }) => topic)
    return this.#connection.call(async (redis, claims) => {
      // As text, because Lua's JSON would round a large number.
      const described = [...byTopic.values()].map((some) =>
        some.map((each) =>
          [each.partition, claims.get(keyOf(each)) ?? 'none', each.offset, each.checkpoint, each.from ?? ''].map(
            String,
          ),
        ),
      )
      const [outcome] = await this.#run(redis, {
        ...alongside,
        source: writing(alongside.source),
        keys: [...alongside.keys, ...byTopic.keys().flatMap((topic) => this.#keysOf(topic))],
        values: [...alongside.values, JSON.stringify(described)],
      })
      return outcome === 'done'
    })
  }

  close(): void {
    this.#connection.close()
  }

  #keysOf(topic: string): [offsets: string, own: string] {
    // A key without {topic} is the one source topic's.
    const apart = !this.#template.includes('{topic}') && topic.startsWith(`${this.#group}.weir-`)
    const key = apart ? `${this.#template}:weir:${topic}` : this.#template.replaceAll('{topic}', topic)
    return [key, `${key}:weir`]
  }

  async #run(redis: ScriptConnection, script: Script): Promise<Outcome> {
    const reply = (await evaluate(this.#server, redis, script)) as Reply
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
