import { isIP } from 'node:net'
import { Redis, type RedisOptions } from 'ioredis'
import type { RedisStoreSpec } from '../../../api/offset-stores.ts'
import { Fault, messageOf } from '../../support/fault.ts'
import { findSecret, readSecret, type Secrets } from '../../support/secrets.ts'
import { causeOf, unreachable } from './deadline.ts'
import type { Server } from './link.ts'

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

/** How to reach one Redis database, and what its failures mean. */
export class RedisServer implements Server<Redis> {
  readonly #spec: Pick<RedisStoreSpec, 'url' | 'secretName'>
  readonly #secrets: Secrets
  readonly #name: string

  constructor(spec: Pick<RedisStoreSpec, 'url' | 'secretName'>, secrets: Secrets) {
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

  explain(error: unknown): Fault {
    if (error instanceof Fault) return error
    const cause = causeOf(error)
    if (cause.startsWith('NOAUTH')) {
      const message = `${this.#name} wants a password. Put it in the Secret that secretName names.`
      return new Fault('AuthenticationFailed', message)
    }
    if (/^NOPERM|^ERR The user executing the script/.test(cause)) {
      return new Fault('NotAuthorized', `${this.#name} denies this user a command or key (${cause}).`)
    }
    return (!isReply(error) && this.#tlsFault(error)) || unreachable(this.#name, error, 'Check the server and the URL.')
  }

  #tlsFault(error: unknown): Fault | undefined {
    const code = causeOf(error)
    if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') {
      return new Fault('CertificateUntrusted', `The certificate of ${this.#name} is not valid for that host name.`)
    }
    if (code.startsWith('ERR_SSL') || messageOf(error).includes('secure TLS connection')) {
      const advice = 'Check that this port uses TLS, and asks for no client certificate.'
      return new Fault('TlsFailed', `The TLS handshake with ${this.#name} failed (${code}). ${advice}`)
    }
    if (!/CERT|UNABLE_TO_VERIFY|INVALID_CA/.test(code)) return undefined
    const advice = 'Put its CA in ca.crt of the Secret that secretName names.'
    return new Fault('CertificateUntrusted', `The certificate of ${this.#name} is not trusted (${code}). ${advice}`)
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
      throw new Fault('AuthenticationFailed', message)
    }
  }
}
