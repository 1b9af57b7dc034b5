import { randomInt } from 'node:crypto'
import type { Socket } from 'node:net'
import zookeeper, { type Client, type Transaction } from 'node-zookeeper-client'
import { parseAddress, type Address } from '../../kafka/wire/socket.ts'
import { ReportedError } from '../../support/errors.ts'
import { abortable } from '../../support/waiting.ts'
import { unreachable, withDeadline } from '../../support/deadline.ts'
import type { Server } from '../../support/store-connection.ts'

const { NO_NODE, NODE_EXISTS, NOT_EMPTY, NO_AUTH } = zookeeper.Exception

/** The inside of node-zookeeper-client 1.1.3, as far as `openClient` relies on it. */
interface ConnectionManager {
  servers: Address[]
  socket?: Socket
  connect: () => void
  onSocketData: (chunk: Buffer) => void
}

/**
 * A client that connects once, and aborts `life` with the cause when that ends. Left to itself the library reconnects
 * for ever, even after close(), hides the cause, misreads IPv6 addresses, and ends the process on a malformed answer.
 */
async function openClient(address: Address, life: AbortController): Promise<Client> {
  const client = zookeeper.createClient('unused')
  const manager = (client as unknown as { connectionManager: ConnectionManager }).connectionManager
  const receive = manager.onSocketData.bind(manager)
  manager.servers = [address]
  manager.onSocketData = (chunk) => {
    try {
      receive(chunk)
    } catch {
      life.abort(new Error('an answer that ZooKeeper would not give'))
    }
  }
  client.connect()
  manager.connect = () => life.abort(new Error('the connection was closed'))
  // The socket is made on the next tick.
  await new Promise((resolve) => process.nextTick(resolve))
  manager.socket?.on('error', (error) => life.abort(error))
  const end = (): unknown => manager.socket?.destroy(new Error('closed'))
  if (life.signal.aborted) end()
  life.signal.addEventListener('abort', end)
  await abortable(new Promise<void>((resolve) => client.once('connected', resolve)), life.signal)
  return client
}

/** The few requests that the store needs. A missing node is an answer, not an error. */
export class Nodes {
  readonly #client: Client

  constructor(client: Client) {
    this.#client = client
  }

  async text(path: string): Promise<string | undefined> {
    const answer = await ask<Buffer | undefined>(path, [NO_NODE], (done) => this.#client.getData(path, done))
    return answer && (answer.value?.toString() ?? '')
  }

  async children(path: string): Promise<string[] | undefined> {
    return (await ask<string[]>(path, [NO_NODE], (done) => this.#client.getChildren(path, done)))?.value
  }

  /** Makes a node and those above it. Unlike mkdirp, it needs no rights on the ones that exist. */
  async ensure(path: string): Promise<void> {
    if (!path || (await ask(path, [NO_NODE], (done) => this.#client.exists(path, done)))?.value) return
    await this.ensure(path.slice(0, path.lastIndexOf('/')))
    await ask(path, [NODE_EXISTS], (done) => this.#client.create(path, done))
  }

  /** All or nothing, below one node. False if a node was there that should not be, or the other way round. */
  async transact(below: string, build: (transaction: Transaction) => void): Promise<boolean> {
    const transaction = this.#client.transaction()
    build(transaction)
    return !!(await ask(below, [NO_NODE, NODE_EXISTS, NOT_EMPTY], (done) => transaction.commit(done)))
  }
}

function ask<T>(
  path: string,
  expected: number[],
  send: (done: (error: unknown, value: T) => void) => void,
): Promise<{ value: T } | undefined> {
  return new Promise((resolve, reject) => {
    send((error, value) => {
      if (!error) return resolve({ value })
      const { code, name } = error as { code: number; name: string }
      if (expected.includes(code)) resolve(undefined)
      else if (code === NO_AUTH)
        reject(new ReportedError('NotAuthorized', `ZooKeeper's ACLs deny access at or below ${path}.`))
      else reject(new Error(name))
    })
  })
}

export class Ensemble implements Server<Nodes> {
  readonly #servers: string[]
  readonly #timeout: number
  #next: number

  constructor(servers: string[], timeout: number) {
    this.#servers = servers
    this.#timeout = timeout
    this.#next = randomInt(servers.length)
  }

  /** Tries each server once, with an equal share of the time. */
  async connect(life: AbortController): Promise<Nodes> {
    const share = this.#timeout / this.#servers.length
    for (let left = this.#servers.length - 1; ; left--) {
      life.signal.throwIfAborted()
      const address = parseAddress(this.#servers[this.#next++ % this.#servers.length] ?? '')
      const attempt = new AbortController()
      life.signal.addEventListener('abort', () => attempt.abort(), { signal: attempt.signal })
      try {
        const client = await withDeadline(share, () => openClient(address, attempt))
        attempt.signal.throwIfAborted()
        attempt.signal.addEventListener('abort', () => life.abort())
        return new Nodes(client)
      } catch (error) {
        attempt.abort()
        if (left === 0) throw error
      }
    }
  }

  explain(error: unknown): ReportedError {
    return unreachable(`ZooKeeper at ${this.#servers.join(', ')}`, error, 'Check the servers and their addresses.')
  }
}
