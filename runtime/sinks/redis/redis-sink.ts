import type { RedisSinkSpec } from '../../../api/redis-sink.ts'
import type { StoredPosition } from '../../contracts/offset-store.ts'
import type { OffsetCommit, Sink } from '../../contracts/sink.ts'
import type { Outputs } from '../../record/outputs.ts'
import { keyOf, type TopicPartition } from '../../record/partitions.ts'
import { connectingBy, evaluate } from '../../redis/script.ts'
import type { RedisOffsets, RedisTransport, ScriptConnection } from '../../redis/script.ts'
import { RedisServer } from '../../redis/server.ts'
import { AbortBatchError } from '../../support/errors.ts'
import type { Problems } from '../../support/problems.ts'
import type { Secrets } from '../../support/secrets.ts'
import { StoreConnection } from '../../support/store-connection.ts'
import { keyTemplate } from './key-template.ts'
import { RedisWrites, type RedisWrite } from './writes.ts'

const NOT_THE_OWNER = 'The connection to Redis was lost, or another executor has claimed these partitions.'

export interface RedisSinkOptions {
  spec: RedisSinkSpec
  /** The job's offset store, if it is in the same database. */
  offsets: RedisOffsets | undefined
  /** Set for exactly-once, where the sink commits to that store. It tells the store from any other. */
  commitId: string | undefined
  secrets: Secrets
  transport: RedisTransport | undefined
  /** The deadline of each call, in milliseconds. */
  timeout: number
  problems: Problems
}

/** Holds a batch's results until its commit, and then writes them with one script. */
export class RedisSink implements Sink {
  readonly commit: OffsetCommit | undefined
  readonly #writes: RedisWrites
  readonly #keyOf: ReturnType<typeof keyTemplate>
  readonly #server: RedisServer
  readonly #connection: StoreConnection<ScriptConnection, never>
  readonly #problems: Problems
  readonly #offsets: RedisOffsets | undefined
  /** The offset that went with the last results of each partition. */
  readonly #stored = new Map<string, number>()
  #checked: [key: string, write: RedisWrite][] = []

  constructor({ spec, offsets, commitId, secrets, transport, timeout, problems }: RedisSinkOptions) {
    this.#writes = new RedisWrites(spec.operation)
    this.#keyOf = keyTemplate(spec.key)
    this.#server = new RedisServer(spec, secrets, 'SinkUnavailable')
    this.#connection = new StoreConnection(connectingBy(this.#server, transport), timeout)
    this.#problems = problems
    this.#offsets = offsets
    if (!offsets || commitId === undefined) return
    this.commit = {
      kind: 'offsets',
      id: commitId,
      recover: (gained) => this.#forget(gained),
      commit: (positions, signal) => this.#commit(offsets, positions, signal),
    }
  }

  get full(): boolean {
    return this.#writes.full
  }

  get needsCommit(): boolean {
    return this.#writes.full
  }

  /** An empty batch shows that the server is there and lets this user in. */
  async open(signal: AbortSignal): Promise<void> {
    if (!this.commit) await this.#apply(signal)
  }

  check(outputs: Outputs): boolean {
    this.#checked = []
    for (let index = 0; index < outputs.count; index++) {
      const { record, value } = outputs.at(index)
      const key = this.#keyOf(record)
      if (this.#offsets?.reserves(key)) throw new Error("its Redis key is one that holds the job's offsets")
      this.#checked.push([key, this.#writes.changeOf(value)])
    }
    return true
  }

  write(): void {
    for (const [key, write] of this.#checked.splice(0)) this.#writes.add(key, write)
  }

  async flush(signal: AbortSignal): Promise<void> {
    if (this.commit || this.#writes.empty) return
    await this.#apply(signal)
    this.#writes.clear()
  }

  abort(): void {
    this.#writes.clear()
  }

  /** Another executor may have moved these offsets since this one last wrote them. */
  #forget(partitions: TopicPartition[]): Promise<void> {
    for (const partition of partitions) this.#stored.delete(keyOf(partition))
    return Promise.resolve()
  }

  async #commit(offsets: RedisOffsets, positions: Required<StoredPosition>[], signal: AbortSignal): Promise<void> {
    const moved = positions.some((each) => each.offset !== this.#stored.get(keyOf(each)))
    if (!moved && this.#writes.empty) return
    const offsetWrites = positions.map((each) => ({ ...each, from: this.#stored.get(keyOf(each)) }))
    const script = this.#writes.script()
    // A try that loses its answer loses its connection and its claims too, so the next is refused. Claiming again here
    // could apply the batch twice. Instead the offsets are read anew, and tell whether it was applied.
    const taken = await this.#problems.retry(signal, () => offsets.write(offsetWrites, script))
    if (!taken) throw new AbortBatchError({ reason: 'SinkUnavailable', message: NOT_THE_OWNER })
    this.#writes.clear()
    for (const each of positions) this.#stored.set(keyOf(each), each.offset)
  }

  #apply(signal: AbortSignal): Promise<unknown> {
    const script = this.#writes.script()
    const whole = { ...script, source: `${script.source} return {'done'}` }
    return this.#problems.retry(signal, () => this.#connection.call((redis) => evaluate(this.#server, redis, whole)))
  }
}
