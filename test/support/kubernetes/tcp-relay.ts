import { once } from 'node:events'
import { connect, createServer, type AddressInfo, type Socket } from 'node:net'
import type { TestContext } from 'vitest'

/** A port that leads to a broker. Without a target it accepts connections and never answers. */
export class TcpRelay {
  address = ''
  target: string | undefined
  connections = 0

  static async start({ onTestFinished }: TestContext, host: string, target?: string) {
    const relay = Object.assign(new TcpRelay(), { target })
    const sockets: Socket[] = []
    const server = createServer((client) => {
      relay.connections++
      sockets.push(client.on('error', () => undefined).resume())
      if (!relay.target) return
      const [targetHost, port] = relay.target.split(':')
      const broker = connect(Number(port), targetHost).on('error', () => client.destroy())
      sockets.push(broker)
      client.pipe(broker).pipe(client)
    })
    await once(server.listen(0, host), 'listening')
    onTestFinished(() => {
      server.close()
      for (const socket of sockets) socket.destroy()
    })
    relay.address = `${host}:${(server.address() as AddressInfo).port}`
    return relay
  }
}
