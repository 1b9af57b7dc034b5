import type { RedisSinkSpec } from '../../../api/redis-sink.ts'
import { milliseconds } from '../../../api/units.ts'
import type { OwnedPartition } from '../../task/task.ts'
import { keyOf } from '../../record/partitions.ts'
import type { StoredPosition } from '../../contracts/offset-store.ts'
import { Link } from '../../support/store-connection.ts'
import { RedisStore } from '../../offsets/stores/redis-store.ts'
import type { Outputs } from '../../record/outputs.ts'
import { connectingBy, evaluate, type ScriptConnection } from '../../redis/script.ts'
import { RedisServer } from '../../redis/server.ts'
import { AbortBatchError } from '../../support/errors.ts'
import type { Problems } from '../../support/problems.ts'
import type { SinkSurroundings } from '../open.ts'
import type { Sink } from '../../contracts/sink.ts'
import { keyTemplate } from './key-template.ts'
import { RedisWrites, type RedisWrite } from './writes.ts'

const NOT_THE_OWNER = 'The connection to Redis was lost, or another executor has claimed these partitions.'

/** Holds a batch's results until its commit, and then writes them with one script. */
export class RedisSink implements Sink {
  readonly #results: RedisWrites
  readonly #keyOf: ReturnType<typeof keyTemplate>
  readonly #server: RedisServer
  readonly #link: Link<ScriptConnection, never>
  readonly #problems: Problems
  /** The offset store, if it is in the same database. */
  readonly #store: RedisStore | undefined
  readonly #exactlyOnce: boolean
  /** The offset that went with the last results of each partition. */
  readonly #stored = new Map<string, number>()

  constructor(target: RedisSinkSpec, { job: { spec }, secrets, host, problems, namedStore }: SinkSurroundings) {
    this.#results = new RedisWrites(target.operation)
    this.#keyOf = keyTemplate(target.key)
    this.#server = new RedisServer(target, secrets, 'SinkUnavailable')
    this.#link = new Link(connectingBy(this.#server, host.redis), milliseconds(spec.kafka.requestTimeout))
    this.#problems = problems
    this.#store = namedStore instanceof RedisStore && spec.offsets.redis?.url === target.url ? namedStore : undefined
    this.#exactlyOnce = spec.delivery === 'ExactlyOnce'
  }

  get full(): boolean {
    return this.#results.full
  }

  get overdue(): boolean {
    return this.#results.full
  }

  /** An empty batch shows that the server is there and lets this user in. */
  async open(signal: AbortSignal): Promise<void> {
    if (!this.#exactlyOnce) await this.#apply(signal)
  }

  prepare(): Promise<void> {
    return Promise.resolve()
  }

  write(outputs: Outputs): boolean {
    const changes: [string, RedisWrite][] = []
    for (let index = 0; index < outputs.count; index++) {
      const { record, value } = outputs.at(index)
      const key = this.#keyOf(record)
      if (this.#store?.reserves(key)) throw new Error("its Redis key is one that holds the job's offsets")
      changes.push([key, this.#results.changeOf(value)])
    }
    for (const [key, change] of changes) this.#results.add(key, change)
    return true
  }

  dispatch(): void {
    // A part of a batch that was sent ahead could not be taken back.
  }

  async flush(signal: AbortSignal): Promise<void> {
    if (this.#exactlyOnce || this.#results.empty) return
    await this.#apply(signal)
    this.#results.clear()
  }

  async commitWith(positions: StoredPosition[], signal: AbortSignal): Promise<void> {
    const moved = positions.some((each) => each.offset !== this.#stored.get(keyOf(each)))
    if (!moved && this.#results.empty) return
    const advances = positions.map(({ topic, partition, offset, checkpoint = 0 }) => {
      return { topic, partition, offset, checkpoint, from: this.#stored.get(keyOf({ topic, partition })) }
    })
    const script = this.#results.script()
    // A try that loses its answer loses its connection and its claims too, so the next is refused. Claiming again here
    // could apply the batch twice. Instead the offsets are read anew, and tell whether it was applied.
    const taken = await this.#problems.retry(signal, () => (this.#store as RedisStore).write(advances, script))
    if (!taken) throw new AbortBatchError({ reason: 'SinkUnavailable', message: NOT_THE_OWNER })
    this.#results.clear()
    for (const each of positions) this.#stored.set(keyOf(each), each.offset)
  }

  dropped(owned: OwnedPartition): void {
    this.#stored.delete(keyOf(owned))
  }

  abandoned(): void {
    this.#results.clear()
  }

  #apply(signal: AbortSignal): Promise<unknown> {
    const script = this.#results.script()
    const whole = { ...script, source: `${script.source} return {'done'}` }
    return this.#problems.retry(signal, () => this.#link.call((redis) => evaluate(this.#server, redis, whole)))
  }
}
