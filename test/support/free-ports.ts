import { randomInt } from 'node:crypto'
import { createServer, type Server } from 'node:net'

/** The kernel gives higher ports to outgoing connections, one of which could take a port while its server is down. */
const FIRST_PORT = 12_000
const BLOCKS = 400
const PORTS_PER_BLOCK = 50

/** Ports of this process's blocks that it has not handed out. */
const unused: number[] = []

/**
 * Finds a port that nothing listens on, and that no other caller gets while this process lives: not in another test
 * worker, and not in another run of the tests.
 */
export async function freePort(host = '127.0.0.1'): Promise<number> {
  for (let attempt = 0; attempt < 200; attempt++) {
    const port = unused.pop()
    if (port === undefined) await claimBlock()
    else if (await canListen(host, port)) return port
  }
  throw new Error(`Found no free port on ${host}. Is it an address of this machine?`)
}

/** A block belongs to the process that listens on its first port. The kernel frees that when the process ends. */
async function claimBlock(): Promise<void> {
  const first = FIRST_PORT + randomInt(BLOCKS) * PORTS_PER_BLOCK
  if (!(await listen('127.0.0.1', first))) return
  for (let port = first + 1; port < first + PORTS_PER_BLOCK; port++) unused.push(port)
}

async function canListen(host: string, port: number): Promise<boolean> {
  const server = await listen(host, port)
  if (server) await new Promise((resolve) => server.close(resolve))
  return server !== undefined
}

const listen = (host: string, port: number): Promise<Server | undefined> =>
  new Promise((resolve) => {
    const server = createServer((socket) => socket.destroy())
    server.once('error', () => resolve(undefined)).listen(port, host, () => resolve(server.unref()))
  })
