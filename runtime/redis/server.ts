import { isIP } from 'node:net'
import { Redis, type RedisOptions } from 'ioredis'
import type { ProblemReason } from '../../api/executor.ts'
import type { RedisServerSpec } from '../../api/offset-stores.ts'
import { causeOf } from '../support/deadline.ts'
import type { Server } from '../support/store-connection.ts'
import { ReportedError, messageOf } from '../support/errors.ts'
import { findSecret, readSecret, type Secrets } from '../support/secrets.ts'

/** Turns off all that ioredis does by itself. It would repeat commands, and use database 0 if SELECT failed. */
const PLAIN_CONNECTION = {
  lazyConnect: true,
  retryStrategy: null,
  enableOfflineQueue: false,
  enableReadyCheck: false,
  disableClientInfo: true,
  connectTimeout: 0,
  disconnectTimeout: 0,
  protocol: 2,
} satisfies RedisOptions

const isReply = (error: unknown): boolean => error instanceof Error && error.name === 'ReplyError'

/** The server is starting, is stuck, or has become a replica. A new connection may find it otherwise. */
const OUTAGE_REPLY = /^(LOADING|BUSY|MASTERDOWN|READONLY|TRYAGAIN|NOAUTH|ERR max number of clients)\b/

/** Whether Redis has understood a command and turned it down, so that the connection is as good as before. */
export const isRefusal = (error: unknown): boolean => isReply(error) && !OUTAGE_REPLY.test(messageOf(error))

/** The server is full, cannot save, lacks replicas, or is a node of a cluster that is failing over. */
const NOT_NOW_REPLY = /^(OOM|MISCONF|NOREPLICAS|CLUSTERDOWN|MOVED|ASK)\b|^ERR .*\b(OOM command not allowed|MISCONF)\b/

/** Whether Redis has turned a command down for what it is, so that sending it again later cannot help. */
export const isBadCommand = (error: unknown): boolean => isRefusal(error) && !NOT_NOW_REPLY.test(messageOf(error))

/** How to reach one Redis database, and what its failures mean. */
export class RedisServer implements Server<Redis> {
  readonly #spec: RedisServerSpec
  readonly #secrets: Secrets
  readonly #name: string
  readonly #outage: ProblemReason

  /** `outage` is the reason to give when the server cannot be used. */
  constructor(spec: RedisServerSpec, secrets: Secrets, outage: ProblemReason) {
    this.#outage = outage
    this.#spec = spec
    this.#secrets = secrets
    this.#name = `Redis at ${spec.url}`
  }

  async connect(life: AbortController): Promise<Redis> {
    const { protocol, hostname, port, pathname } = new URL(this.#spec.url)
    const host = hostname.replace(/^\[|\]$/g, '')
    const { ca, username, password } = this.#credentials(protocol === 'rediss:')
    const tls = { ca, rejectUnauthorized: true, ...(!isIP(host) && { servername: host }) }
    const redis = new Redis({
      ...PLAIN_CONNECTION,
      host,
      port: Number(port || 6379),
      ...(protocol === 'rediss:' && { tls }),
    })
    let failure: unknown
    redis.on('error', (error) => (failure ??= error)).on('end', () => life.abort())
    life.signal.addEventListener('abort', () => redis.disconnect())
    // The rejection says only that the connection is closed.
    await redis.connect().catch((error: unknown) => Promise.reject((failure ?? error) as Error))
    if (password) await this.#logIn(redis, username ? [username, password] : [password])
    const database = Number(pathname.slice(1))
    if (database !== 0) await redis.select(database)
    return redis
  }

  explain(error: unknown): ReportedError {
    if (error instanceof ReportedError) return error
    // Redis adds a script's hash and line, and the library the bytes of an answer that it cannot read.
    const cause = causeOf(error).replace(/ script: [0-9a-f]{40}.*|^(Protocol error).*/, '$1')
    if (cause.startsWith('NOAUTH')) {
      const message = `${this.#name} wants a password. Put it in the Secret that secretName names.`
      return new ReportedError('AuthenticationFailed', message)
    }
    if (/^NOPERM|^ERR The user executing the script/.test(cause)) {
      return new ReportedError('NotAuthorized', `${this.#name} denies this user a command or key (${cause}).`)
    }
    const message = `${this.#name} cannot be used (${cause}). Check the server and the URL.`
    return (!isReply(error) && this.#tlsFault(error)) || new ReportedError(this.#outage, message)
  }

  #tlsFault(error: unknown): ReportedError | undefined {
    const code = causeOf(error)
    if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') {
      return new ReportedError(
        'CertificateUntrusted',
        `The certificate of ${this.#name} is not valid for that host name.`,
      )
    }
    if (code.startsWith('ERR_SSL') || messageOf(error).includes('secure TLS connection')) {
      const advice = 'Check that this port uses TLS, and asks for no client certificate.'
      return new ReportedError('TlsFailed', `The TLS handshake with ${this.#name} failed (${code}). ${advice}`)
    }
    if (!/CERT|UNABLE_TO_VERIFY|INVALID_CA/.test(code)) return undefined
    const advice = 'Put its CA in ca.crt of the Secret that secretName names.'
    return new ReportedError(
      'CertificateUntrusted',
      `The certificate of ${this.#name} is not trusted (${code}). ${advice}`,
    )
  }

  #credentials(tls: boolean): { ca?: string; username?: string; password?: string } {
    const name = this.#spec.secretName
    if (!name) return {}
    const ca = tls ? findSecret(this.#secrets, name, 'ca.crt') : undefined
    const username = findSecret(this.#secrets, name, 'username')
    const password = (ca && !username ? findSecret : readSecret)(this.#secrets, name, 'password')
    return { ca, username, password }
  }

  async #logIn(redis: Redis, credentials: string[]): Promise<void> {
    try {
      await redis.call('AUTH', credentials)
    } catch (error) {
      if (!isReply(error) || /^(DENIED|ERR max number)/.test(causeOf(error))) throw error
      // The server's own words are left out, because they can quote the command.
      const message = `${this.#name} refuses the user name or password in Secret ${this.#spec.secretName ?? ''}.`
      throw new ReportedError('AuthenticationFailed', message)
    }
  }
}
