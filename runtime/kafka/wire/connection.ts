import type { Socket } from 'node:net'
import { apiVersionsV3, protocolAPIsById, saslHandshakeV1 } from '@platformatic/kafka'
import { ReportedError, messageOf } from '../../support/errors.ts'
import { answerTimeout, sleep, TIME_TO_READ } from '../../support/waiting.ts'
import type { BufferPool } from '../../record/buffer-pool.ts'
import { MAX_BATCH_BYTES } from '../../record/limits.ts'
import { asFault } from './errors.ts'
import { FrameReader } from './frame-reader.ts'
import { request, type Request } from './request.ts'
import { authenticate } from './sasl.ts'
import { formatAddress, openSocket, socketFault, unreachable, type Access, type Address } from './socket.ts'

const CONNECT_TIMEOUT = 10_000
/** Room for the entries of many partitions, and as much as is kept of an answer that is too large. */
const ENVELOPE_BYTES = 1024 * 1024
const API_VERSIONS = apiVersionsV3.api.key
const SASL_HANDSHAKE = saslHandshakeV1.api.key

export interface ConnectionOptions {
  clientId: string
  /** If given, answers are read into its buffers, and whoever parses them gives them back. */
  pool?: BufferPool
  /** Called if the connection ends in any other way than by `close`. */
  broke?: () => void
}

interface Pending {
  id: number
  cancelTimeout(): void
  answer(frame: Buffer, whole: boolean): void
  reject(fault: ReportedError): void
}

/** One socket to one broker. Any failure closes it for good, so no byte of a broken answer reaches another request. */
export class Connection {
  readonly #broker: string
  readonly #access: Access
  readonly #options: ConnectionOptions
  readonly #socket: Socket
  readonly #pending: Pending[] = []
  #versions: apiVersionsV3.ApiVersionsResponseApi[] | undefined
  #ready: Promise<void>
  #signInAt = Infinity
  #quietUntil = 0
  #lastId = 0
  #hasServed = false
  #failure: ReportedError | undefined

  constructor(address: Address, access: Access, options: ConnectionOptions) {
    this.#broker = formatAddress(address)
    this.#access = access
    this.#options = options
    const frames = new FrameReader({
      allocate: (size) => this.#allocate(size),
      complete: (frame, whole) => this.#complete(frame, whole),
    })
    this.#socket = openSocket(address, access, {
      buffer: frames.buffer,
      callback: (count, target) => {
        try {
          frames.received(count, target)
        } catch (error) {
          this.#fail(error instanceof ReportedError ? error : this.#garbled(messageOf(error)))
        }
        return true
      },
    })
    this.#socket.on('error', (error) => this.#fail(socketFault(this.#broker, error)))
    this.#socket.on('close', () => this.#fail(this.#closedByBroker()))
    this.#ready = this.#prepare(() => this.#greet())
  }

  get closed(): boolean {
    return this.#failure !== undefined
  }

  async send<Response>(outgoing: Request<Response>): Promise<Response> {
    // A broker that throttles answers at once, and expects the client to hold back (KIP-219).
    const quiet = this.#quietUntil - performance.now()
    if (quiet > 0) await sleep(quiet)
    if (performance.now() >= this.#signInAt) this.#ready = this.#prepare(() => this.#signIn())
    // Nothing may come between the steps of a login, and a new one can begin while this request waits (KIP-368).
    for (let awaited; awaited !== this.#ready;) await (awaited = this.#ready)
    if (this.#failure) throw this.#failure
    this.#checkVersion(outgoing)
    const response = await this.#exchange(outgoing, this.#access.requestTimeout + (outgoing.wait ?? 0))
    this.#hasServed = true
    const { throttleTimeMs = 0 } = response as { throttleTimeMs?: number }
    if (throttleTimeMs > 0) this.#quietUntil = performance.now() + throttleTimeMs
    return response
  }

  close(): void {
    this.#failure ??= unreachable(this.#broker, 'the connection was closed')
    this.#fail(this.#failure)
  }

  async #prepare(step: () => Promise<void>): Promise<void> {
    try {
      await step()
    } catch (error) {
      this.#fail(asFault(error))
    }
  }

  async #greet(): Promise<void> {
    const timeout = Math.min(CONNECT_TIMEOUT, this.#access.requestTimeout)
    this.#versions = (await this.#exchange(request(apiVersionsV3, 'weir', '1'), timeout)).apiKeys
    await this.#signIn()
  }

  async #signIn(): Promise<void> {
    const { cluster, secrets, requestTimeout } = this.#access
    if (!cluster.sasl) return
    this.#signInAt = Infinity
    const began = performance.now()
    const lifetime = await authenticate(
      (step) => this.#exchange(step, requestTimeout),
      this.#broker,
      cluster.sasl,
      secrets,
    )
    // Early enough that a request which waits behind a long fetch still arrives within the session.
    this.#signInAt = Math.max(began + lifetime * 0.6, performance.now() + 1000)
  }

  #checkVersion({ key, version }: Request<unknown>): void {
    const range = this.#versions?.find(({ apiKey }) => apiKey === key)
    if (range && range.minVersion <= version && version <= range.maxVersion) return
    const name = protocolAPIsById[key] ?? key
    throw new ReportedError(
      'BrokerError',
      `Broker ${this.#broker} lacks ${name} version ${version}. Weir needs Kafka 3.1 or later.`,
    )
  }

  #exchange<Response>({ key, version, body, parse }: Request<Response>, timeout: number): Promise<Response> {
    if (this.#failure) return Promise.reject(this.#failure)
    return new Promise((resolve, reject) => {
      const id = (this.#lastId = (this.#lastId + 1) & 0x7fffffff)
      const headerSize = key === API_VERSIONS || key === SASL_HANDSHAKE ? 4 : 5
      const timedOut = (): void => this.#fail(unreachable(this.#broker, 'timed out'))
      this.#pending.push({
        id,
        reject,
        answer: (frame, whole) => resolve(parse(frame.subarray(headerSize), whole)),
        cancelTimeout: answerTimeout(timeout, Math.min(timeout, TIME_TO_READ), timedOut),
      })
      this.#socket.cork()
      this.#socket.write(header({ key, version, body }, id, this.#options.clientId))
      for (const part of body) this.#socket.write(part)
      this.#socket.uncork()
    })
  }

  #allocate(size: number): Buffer {
    if (size >>> 16 === 0x1503)
      throw new ReportedError('TlsFailed', `Broker ${this.#broker} expects TLS. Set tls for it.`)
    if (size < 4 || (!this.#versions && size > ENVELOPE_BYTES)) throw this.#garbled('it does not speak Kafka')
    const kept = size > MAX_BATCH_BYTES + ENVELOPE_BYTES ? ENVELOPE_BYTES : size
    return this.#options.pool?.take(kept).subarray(0, kept) ?? Buffer.allocUnsafe(kept)
  }

  #complete(frame: Buffer, whole: boolean): void {
    const [pending] = this.#pending
    if (pending?.id !== frame.readInt32BE()) throw this.#garbled('an answer to no request')
    pending.answer(frame, whole)
    pending.cancelTimeout()
    this.#pending.shift()
  }

  #garbled(why: string): ReportedError {
    return new ReportedError('BrokerError', `Cannot read the answer of ${this.#broker}: ${why}.`, { transient: true })
  }

  #closedByBroker(): ReportedError {
    const suspectSasl = this.#versions && !this.#hasServed && !this.#access.cluster.sasl
    return unreachable(
      this.#broker,
      `it closed the connection${suspectSasl ? '; if it expects a login, set sasl' : ''}`,
    )
  }

  #fail(fault: ReportedError): void {
    if (!this.#failure) this.#options.broke?.()
    this.#failure ??= fault
    this.#socket.destroy()
    for (const pending of this.#pending.splice(0)) {
      pending.cancelTimeout()
      pending.reject(this.#failure)
    }
  }
}

function header(
  { key, version, body }: Pick<Request<unknown>, 'key' | 'version' | 'body'>,
  id: number,
  clientId: string,
): Buffer {
  const taggedFields = key === SASL_HANDSHAKE ? 0 : 1
  const bytes = Buffer.alloc(14 + clientId.length + taggedFields)
  bytes.writeInt32BE(body.reduce((size, part) => size + part.length, bytes.length - 4))
  bytes.writeInt16BE(key, 4)
  bytes.writeInt16BE(version, 6)
  bytes.writeInt32BE(id, 8)
  bytes.writeInt16BE(clientId.length, 12)
  bytes.write(clientId, 14, 'latin1')
  return bytes
}
