import { once } from 'node:events'
import { Redis, type Command } from 'ioredis'
import type { RedisServerSpec } from '../../api/offset-stores.ts'
import { withDeadline } from '../support/deadline.ts'
import { Outbox } from '../redis/outbox.ts'
import { isBadCommand, isRefusal, RedisServer } from '../redis/server.ts'
import { ReportedError } from '../support/errors.ts'
import type { Problems } from '../support/problems.ts'
import type { Secrets } from '../support/secrets.ts'
import { abortable, backoff, inBackground, sleep } from '../support/waiting.ts'
import type { LookupSource } from './lookup-source.ts'

/** A server that has not answered a command for this many milliseconds counts as unavailable. */
const SLOW = 250
/** These would change the connection for every record, and their effect would end with it. */
const STATEFUL = /^(select|[ps]?subscribe|monitor|watch|auth|hello|reset)$/i

/** What the code holds: ioredis's whole interface, with no socket of its own. */
class Client extends Redis {
  readonly #send: (command: Command) => void

  constructor(send: (command: Command) => void) {
    super({ lazyConnect: true, protocol: 2 })
    this.#send = send
    this.status = 'ready'
  }

  override sendCommand(command: Command): unknown {
    if (!STATEFUL.test(command.name)) this.#send(command)
    else
      command.reject(new Error(`${command.name.toUpperCase()} cannot be used on a connection that all records share`))
    return command.promise
  }

  override connect(): Promise<void> {
    return Promise.resolve()
  }

  override disconnect(): void {
    // The connection is the pod's, and ends with it.
  }

  override duplicate(): never {
    throw new Error('a lookup has one connection, which cannot be duplicated')
  }
}

/**
 * One connection that outlasts outages. A command fails only if Redis finds it wrong. Otherwise it stays pending, and is
 * sent again on the next connection. ioredis's own reconnecting will not do: it fails the rest of a pipeline that was
 * cut, goes on in database 0 if SELECT fails, and keeps a password that has been rotated.
 */
export class RedisConnection implements LookupSource {
  readonly client: Redis = new Client((command) => this.#take(command))
  readonly #server: RedisServer
  readonly #problems: Problems
  readonly #timeout: number
  /** In the order of sending. */
  readonly #pending = new Set<Command>()
  /** From MULTI on, answered commands stay pending, since a transaction can be sent again only as a whole. */
  #transaction: Command[] | undefined
  #current: { outbox: Outbox; life: AbortController } | undefined
  #lastFailure: unknown
  #failures = 0
  #answers = 0
  #quietSince = 0

  constructor(spec: RedisServerSpec, secrets: Secrets, problems: Problems, timeout: number) {
    this.#server = new RedisServer(spec, secrets, 'LookupUnavailable')
    this.#problems = problems
    this.#timeout = timeout
  }

  get waiting(): boolean {
    return this.#pending.size > 0 && (!this.#current || performance.now() - this.#quietSince > SLOW)
  }

  /** The signal ends only the wait. Calls that are under way during a drain still need the connection. */
  open(signal: AbortSignal): Promise<void> {
    const { promise, resolve } = Promise.withResolvers<undefined>()
    inBackground(this.#stayConnected(() => resolve(undefined)))
    return abortable(promise, signal)
  }

  async #stayConnected(connected: () => void): Promise<never> {
    for (;;) {
      const life = new AbortController()
      try {
        const redis = await withDeadline(this.#timeout, () => this.#connect(life))
        connected()
        await this.#serve(redis, life)
        // Redis closes idle connections, which is not worth a report.
        const { reason, message } = this.#server.explain(this.#lastFailure ?? new Error('the connection was closed'))
        this.#problems.report(this, new ReportedError(reason, message, { transient: true }))
      } catch (error) {
        life.abort()
        this.#problems.report(this, this.#server.explain(error))
      }
      await sleep(backoff(this.#failures++))
    }
  }

  async #connect(life: AbortController): Promise<Redis> {
    const redis = await this.#server.connect(life)
    // A server that is still loading its data, or wants a password, says so here.
    await redis.ping().catch((error: unknown) => (isRefusal(error) ? undefined : Promise.reject(error as Error)))
    return redis
  }

  /** Until the connection ends. */
  async #serve(redis: Redis, life: AbortController): Promise<void> {
    if (life.signal.aborted) return
    this.#current = { outbox: new Outbox(redis), life }
    this.#transaction = this.#lastFailure = undefined
    this.#quietSince = performance.now()
    if (this.#pending.size === 0) this.#recovered()
    for (const command of this.#pending) this.#forward(command)
    const watch = this.#watchForSilence()
    await once(life.signal, 'abort')
    clearInterval(watch)
    this.#current = undefined
  }

  /** By ticks and not by the clock, so that code which holds the thread does not make the server look silent. */
  #watchForSilence(): NodeJS.Timeout {
    let [answers, silentFor] = [this.#answers, 0]
    return setInterval(() => {
      silentFor = answers === this.#answers && this.#pending.size > 0 ? silentFor + SLOW : 0
      answers = this.#answers
      if (silentFor >= this.#timeout) this.#drop(new Error('no answer in time'))
    }, SLOW)
  }

  #take(command: Command): void {
    const { resolve, reject } = command
    command.resolve = (value: unknown) => {
      if (this.#settles(command)) resolve(value)
    }
    command.reject = (error: Error) => {
      if (!this.#pending.has(command)) reject(error)
      else if (!isBadCommand(error)) this.#drop(error)
      else if (this.#settles(command)) reject(error)
    }
    if (this.#pending.size === 0) this.#quietSince = performance.now()
    this.#pending.add(command)
    this.#forward(command)
  }

  #forward(command: Command): void {
    if (this.#current && !this.#current.life.signal.aborted) this.#current.outbox.send(command)
  }

  /**
   * False if the connection was dropped for an earlier answer. The command is then sent again, so that order is kept.
   */
  #settles(command: Command): boolean {
    if (!this.#current || this.#current.life.signal.aborted) return false
    this.#answers++
    this.#quietSince = performance.now()
    if (this.#failures > 0) this.#recovered()
    if (command.name === 'multi') this.#transaction = []
    if (!this.#transaction) return this.#pending.delete(command)
    this.#transaction.push(command)
    if (command.name === 'exec' || command.name === 'discard') {
      for (const each of this.#transaction) this.#pending.delete(each)
      this.#transaction = undefined
    }
    return true
  }

  #drop(cause: unknown): void {
    this.#lastFailure ??= cause
    this.#current?.life.abort()
  }

  #recovered(): void {
    this.#failures = 0
    this.#problems.clear(this)
  }
}
