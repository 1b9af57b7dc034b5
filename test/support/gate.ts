import { once } from 'node:events'
import { connect, createServer, type AddressInfo, type Socket } from 'node:net'

/** What a gate does with a connection: lets it through, ends it, answers nothing, or answers as a web server. */
export type GateMode = 'open' | 'closed' | 'silent' | 'garbage'

/** A port on loopback in front of a server, so that one test can have an outage while others share the server. */
export class Gate {
  port = 0
  /** Sees what a client sends. If it returns true, the server gets the bytes, and the client loses the answer. */
  losesAnswerTo: ((request: Buffer) => boolean) | undefined
  #mode: GateMode = 'open'
  readonly #sockets = new Set<Socket>()
  readonly #server = createServer({ noDelay: true }, (client) => this.#admit(client))
  readonly #target: number

  static async before(port: number | string) {
    const gate = new Gate(Number(String(port).split(':').at(-1)))
    await once(gate.#server.listen(0, '127.0.0.1'), 'listening')
    gate.port = (gate.#server.address() as AddressInfo).port
    return gate
  }

  constructor(target: number) {
    this.#target = target
  }

  get connections() {
    return this.#sockets.size
  }

  /** Ends the connections that there are, too. */
  set(mode: GateMode) {
    this.#mode = mode
    for (const socket of this.#sockets) socket.destroy()
  }

  [Symbol.dispose]() {
    this.set('closed')
    this.#server.close()
  }

  #admit(client: Socket) {
    this.#sockets.add(client)
    client.on('error', () => undefined).on('close', () => this.#sockets.delete(client))
    if (this.#mode === 'closed') client.resetAndDestroy()
    else if (this.#mode === 'silent') client.resume()
    else if (this.#mode === 'garbage') client.once('data', () => client.end('HTTP/1.1 400 Bad Request\r\n\r\n'))
    else this.#relay(client)
  }

  #relay(client: Socket) {
    const server = connect({ port: this.#target, host: '127.0.0.1', noDelay: true })
    let losing = false
    client.on('data', (request: Buffer) => {
      losing ||= this.losesAnswerTo?.(request) ?? false
      server.write(request)
    })
    server.on('data', (answer) => (losing ? client.destroy() : client.write(answer)))
    server.on('error', () => undefined).on('close', () => client.destroy())
    client.on('close', () => server.destroy())
  }
}
