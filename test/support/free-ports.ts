import { randomInt } from 'node:crypto'
import { createServer } from 'node:net'

/** Each test worker has ports of its own, or two could pick one before either's server listens on it. */
const PORTS_PER_WORKER = 3000
const FIRST_PORT = 12_000 + (Number(process.env.VITEST_POOL_ID ?? 0) % 6) * PORTS_PER_WORKER

const handedOut = new Set<number>()

/**
 * Finds a port that nothing listens on. It lies below the range that the kernel gives to outgoing connections, so
 * that none of them takes it while its server starts or is down for a restart.
 */
export async function freePort(host = '127.0.0.1'): Promise<number> {
  for (let attempt = 0; attempt < 100; attempt++) {
    const port = FIRST_PORT + randomInt(PORTS_PER_WORKER)
    if (handedOut.has(port)) continue
    handedOut.add(port)
    if (await canListen(host, port)) return port
  }
  throw new Error(`Found no free port on ${host}. Is it an address of this machine?`)
}

const canListen = (host: string, port: number): Promise<boolean> =>
  new Promise((resolve) => {
    const server = createServer()
    server.once('error', () => resolve(false)).listen(port, host, () => server.close(() => resolve(true)))
  })
