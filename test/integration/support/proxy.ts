import { once } from 'node:events'
import { connect, createServer, type AddressInfo, type Socket } from 'node:net'

export const API = {
  Produce: 0,
  Fetch: 1,
  Metadata: 3,
  OffsetCommit: 8,
  OffsetFetch: 9,
  FindCoordinator: 10,
  JoinGroup: 11,
  ApiVersions: 18,
  InitProducerId: 22,
  EndTxn: 26,
  TxnOffsetCommit: 28,
}

export interface Exchange {
  broker: number
  api: number
  clientId: string
  request: Buffer
  /** Which connection it came on. */
  connection: number
}

/** What to do instead of passing a request and its answer on. */
export interface Interference {
  /** The request reaches the broker only when this has resolved. */
  holdRequest?: Promise<unknown>
  /** The answer reaches the client only when this has resolved. */
  holdAnswer?: Promise<unknown>
  /** Ends the connection: before the broker has the request, once it has answered, or half-way through the answer. */
  cut?: 'before' | 'after' | 'midway'
  /** May change the answer in place. */
  onAnswer?: (answer: Buffer) => void
}

export type Rule = (exchange: Exchange) => Interference | undefined | false

function onFrames(socket: Socket, handle: (frame: Buffer) => Promise<void>) {
  let chunks: Buffer[] = []
  let held = 0
  let inTurn = Promise.resolve()
  socket.on('data', (chunk: Buffer) => {
    chunks.push(chunk)
    held += chunk.length
    while (held >= 4) {
      const size = 4 + Buffer.concat(chunks, 4).readInt32BE()
      if (held < size) return
      const all = Buffer.concat(chunks)
      chunks = [all.subarray(size)]
      held -= size
      inTurn = inTurn.then(() => handle(all.subarray(0, size)))
    }
  })
}

/** A host and its port, as Kafka's answers have them. */
function addressBytes(address: string) {
  const [host, port] = address.split(':')
  const bytes = Buffer.alloc(host.length + 4, host)
  bytes.writeInt32BE(Number(port), host.length)
  return bytes
}

/** Stands on loopback in front of real brokers. It can disturb Weir's requests, and leaves other clients alone. */
export class Proxy {
  /** Where it listens. */
  readonly addresses: string[] = []
  readonly #rules = new Set<Rule>()
  readonly #servers: ReturnType<typeof createServer>[] = []
  readonly #clients = new Map<Socket, string>()
  #connections = 0
  #renaming: { from: Buffer; to: Buffer } | undefined

  /** For `startKafka`: puts a listener in front of a broker, and gives its address. */
  readonly advertise = async ({ id, host, port }: { id: number; host: string; port: number }) => {
    const server = createServer({ noDelay: true }, (client) =>
      this.#relay(id, client, connect({ host, port, noDelay: true })),
    )
    this.#servers.push(server.listen(0, '127.0.0.1'))
    await once(server, 'listening')
    const address = `127.0.0.1:${(server.address() as AddressInfo).port}`
    this.addresses.push(address)
    return address
  }

  /** For a lone broker on 127.0.0.1 that runs already. Its answers are changed to name the proxy, so clients stay. */
  async standBefore(broker: string) {
    const [host, port] = broker.split(':')
    const own = await this.advertise({ id: 1, host, port: Number(port) })
    this.#renaming = { from: addressBytes(broker), to: addressBytes(own) }
  }

  /** Applies a rule until the result is disposed of. */
  rule(rule: Rule) {
    this.#rules.add(rule)
    return { [Symbol.dispose]: () => void this.#rules.delete(rule) }
  }

  /** Disturbs the first exchange that the rule picks, and resolves with it. */
  once(rule: Rule) {
    return new Promise<Exchange>((resolve) => {
      const applied = this.rule((exchange) => {
        const interference = rule(exchange)
        if (interference) {
          applied[Symbol.dispose]()
          resolve(exchange)
        }
        return interference
      })
    })
  }

  openConnections(clientId: RegExp) {
    return [...this.#clients].filter(([, id]) => clientId.test(id)).map(([socket]) => socket)
  }

  close() {
    for (const server of this.#servers) server.close()
    for (const client of this.#clients.keys()) client.destroy()
  }

  #relay(broker: number, client: Socket, upstream: Socket) {
    const connection = this.#connections++
    const waiting: { api: number; interference?: Interference }[] = []
    const cut = () => {
      this.#clients.delete(client)
      client.destroy()
      upstream.destroy()
    }
    this.#clients.set(client, '')
    for (const socket of [client, upstream]) socket.on('error', cut).on('close', cut)
    onFrames(client, async (request) => {
      const clientId = request.toString('latin1', 14, 14 + Math.max(request.readInt16BE(12), 0))
      if (!client.destroyed) this.#clients.set(client, clientId)
      const api = request.readInt16BE(4)
      const interference = this.#judge({ broker, api, clientId, request, connection })
      await interference?.holdRequest
      if (interference?.cut === 'before') return cut()
      waiting.push({ api, interference })
      upstream.write(request)
    })
    onFrames(upstream, async (answer) => {
      const { api, interference } = waiting.shift()!
      if (api === API.Metadata || api === API.FindCoordinator) this.#rename(answer)
      interference?.onAnswer?.(answer)
      await interference?.holdAnswer
      if (interference?.cut === 'midway')
        client.write(answer.subarray(0, answer.length >> 1), () => client.resetAndDestroy())
      else if (interference?.cut === 'after') cut()
      else client.write(answer)
    })
  }

  #rename(answer: Buffer) {
    if (!this.#renaming) return
    const { from, to } = this.#renaming
    for (let at = answer.indexOf(from); at >= 0; at = answer.indexOf(from, at + 1)) to.copy(answer, at)
  }

  #judge(exchange: Exchange) {
    if (!exchange.clientId.startsWith('weir')) return undefined
    for (const rule of this.#rules) {
      const interference = rule(exchange)
      if (interference) return interference
    }
    return undefined
  }
}

export const never = new Promise(() => undefined)

/** Whether an exchange is a request of this kind that mentions `name`. Checkpoints are not the job's records. */
export function is({ api, clientId, request }: Exchange, wanted: number, name = '') {
  const isCheckpoint = clientId === 'weir' && (api === API.Produce || api === API.Fetch)
  return api === wanted && !isCheckpoint && request.includes(name)
}

/** All that follows the header of a request, in hex. */
export const bodyOf = ({ request, clientId }: Exchange) => request.subarray(14 + clientId.length).toString('hex')
