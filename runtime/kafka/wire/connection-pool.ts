import type { Request } from './request.ts'
import { formatAddress, unreachable, type Address } from './socket.ts'
import type { BrokerConnection } from './transport.ts'

/**
 * At most one connection to each broker, opened when needed. A broker answers a connection's requests in turn, so
 * those that wait long, such as fetches and joins, get a pool of their own.
 */
export class ConnectionPool {
  readonly #connections = new Map<string, BrokerConnection>()
  readonly #connect: (address: Address) => BrokerConnection
  #closed = false

  constructor(connect: (address: Address) => BrokerConnection) {
    this.#connect = connect
  }

  get openConnections(): number {
    return [...this.#connections.values()].filter((connection) => !connection.closed).length
  }

  async send<Response>(address: Address, request: Request<Response>): Promise<Response> {
    const key = formatAddress(address)
    if (this.#closed) throw unreachable(key, 'the connection was closed')
    let connection = this.#connections.get(key)
    if (!connection || connection.closed) {
      connection = this.#connect(address)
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
