import { lookup } from 'node:dns'
import { connect, isIP, type LookupFunction, type Socket } from 'node:net'
import { connect as connectTls, TLSSocket, type SecureContext } from 'node:tls'
import type { ISocketFactory } from 'kafkajs'
import { isRelative } from '../addresses.ts'
import { Fault } from '../fault.ts'

/** Whoever may create a job chooses the address, so what answers is not trusted to stop. */
const MAX_BYTES = 32 << 20

/** kafkajs splits an address at its first colon, so an IPv6 address passes through it with "_" for each. */
export const disguised = (address: string): string => address.replace(/^\[.*\]/, (host) => host.replaceAll(':', '_'))
const undisguised = (host: string) => (host.startsWith('[') ? host.slice(1, -1).replaceAll('_', ':') : host)

/** Finds a name as a pod in that namespace would. */
function lookupIn(namespace: string): LookupFunction {
  return (host, options, callback) => {
    const first = isRelative(host) ? `${host}.${namespace}.svc` : host
    lookup(first, options, (error, address, family) => {
      // Looked up as it is, one word would find a Service beside the operator, which the job does not mean.
      if (error && first !== host && host.includes('.')) lookup(host, options, callback)
      else callback(error, address, family)
    })
  }
}

/** kafkajs reads frames in its data listener, where what a malformed one throws would end the process. */
function guarded(socket: Socket): Socket {
  const emit = socket.emit.bind(socket) as (event: string | symbol, ...args: unknown[]) => boolean
  socket.emit = (event: string | symbol, ...args: unknown[]) => {
    try {
      return emit(event, ...args)
    } catch (error) {
      socket.destroy(new Error('The answer is malformed.', { cause: error }))
      return true
    }
  }
  return socket
}

/** The connections of one kafkajs client. It hides why they fail, and cannot close them at once. */
export class Sockets {
  /** Set when a TLS handshake has failed. */
  tlsFault: Fault | undefined
  readonly #open = new Set<Socket>()
  readonly #tls: SecureContext | undefined
  readonly #lookup: LookupFunction | undefined

  /** `namespace` is where short host names are looked for. Leave it out where the operator runs outside a cluster. */
  constructor(tls: SecureContext | undefined, namespace: string | undefined) {
    this.#tls = tls
    this.#lookup = namespace === undefined ? undefined : lookupIn(namespace)
  }

  readonly factory: ISocketFactory = ({ host: name, port, onConnect }) => {
    const host = undisguised(name)
    const options = { host, port, lookup: this.#lookup }
    const socket = this.#tls
      ? connectTls({ ...options, secureContext: this.#tls, servername: isIP(host) ? undefined : host }, onConnect)
      : connect(options, onConnect)
    this.#open.add(socket)
    let connected = false
    return guarded(socket)
      .on('connect', () => (connected = true))
      .on('close', () => this.#open.delete(socket))
      .on('data', () => socket.bytesRead > MAX_BYTES && socket.destroy(new Error('The answer is too large.')))
      .on('error', (error: NodeJS.ErrnoException) => {
        if (connected && socket instanceof TLSSocket) this.tlsFault ??= tlsFault(socket, `${host}:${port}`, error)
      })
  }

  destroy(): void {
    for (const socket of this.#open) socket.destroy(new Error('The operator closed the connection.'))
  }
}

function tlsFault(socket: TLSSocket, address: string, { code = '' }: NodeJS.ErrnoException): Fault | undefined {
  if (socket.authorizationError as Error | null) {
    const remedy = "Check ca.crt in the Secret that kafka.tls names, and the certificate's host names."
    return new Fault('CertificateUntrusted', `The certificate of ${address} is not trusted (${code}). ${remedy}`)
  }
  if (socket.authorized && !code.startsWith('ERR_SSL')) return undefined
  const remedy = 'Check that the listener speaks TLS, and whether it wants a client certificate.'
  return new Fault('TlsFailed', `The TLS handshake with ${address} failed. ${remedy}`)
}
