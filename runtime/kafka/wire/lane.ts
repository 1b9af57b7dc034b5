import { Connection, type ConnectionOptions } from './connection.ts'
import type { Request } from './request.ts'
import { formatAddress, unreachable, type Access, type Address } from './socket.ts'

/**
 * At most one connection to each broker, opened when needed. A broker answers a connection's requests in turn, so
 * those that wait long, such as fetches and joins, get a lane of their own.
 */
export class Lane {
  readonly #connections = new Map<string, Connection>()
  readonly #access: Access
  readonly #options: ConnectionOptions
  #closed = false

  constructor(access: Access, options: ConnectionOptions) {
    this.#access = access
    this.#options = options
  }

  get openConnections(): number {
    return [...this.#connections.values()].filter((connection) => !connection.closed).length
  }

  async send<Response>(address: Address, request: Request<Response>): Promise<Response> {
    const key = formatAddress(address)
    if (this.#closed) throw unreachable(key, 'the connection was closed')
    let connection = this.#connections.get(key)
    if (!connection || connection.closed) {
      connection = new Connection(address, this.#access, this.#options)
      this.#connections.set(key, connection)
    }
    return connection.send(request)
  }

  close(): void {
    this.#closed = true
    for (const connection of this.#connections.values()) connection.close()
    this.#connections.clear()
  }
}
