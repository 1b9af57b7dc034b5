import { once } from 'node:events'
import type { IncomingMessage, ServerResponse } from 'node:http'
import { Agent, createServer, request } from 'node:https'
import type { AddressInfo } from 'node:net'
import { kubeconfigEndpoint } from '../../../operator/kube/endpoint.ts'
import type { KeyPair } from '../../support/certificates.ts'

export interface Exchange {
  method: string
  url: URL
  isWatch: boolean
  at: number
  code?: number
  /** The size of the answer so far. */
  bytes: number
}

/**
 * What happens to a request. `stall` never answers, `reset` cuts the connection, and `throttle` answers 429. `expire`
 * has the real server asked for changes since a version that it has long forgotten, which it answers with 410. It
 * also resets lists, so that the operator stays in the dark until the fault ends.
 */
export type Treatment = 'pass' | 'stall' | 'reset' | 'throttle' | 'expire'

/** Stands on loopback between an operator and the real API server, and passes on the operator's own token. */
export async function startApiProxy(certificate: KeyPair) {
  const { host, port, ca } = await (await kubeconfigEndpoint())()
  const agent = new Agent({ keepAlive: true, ca })
  const exchanges: Exchange[] = []
  const watches = new Map<ServerResponse, { exchange: Exchange; stall: () => void }>()
  let treatmentOf: (exchange: Exchange) => Treatment = () => 'pass'

  function forward(incoming: IncomingMessage, response: ServerResponse, exchange: Exchange, path: string) {
    const outgoing = request({ host, port, agent, path, method: exchange.method, headers: incoming.headers })
    outgoing.on('error', () => response.destroy())
    outgoing.on('response', (answer) => {
      exchange.code = answer.statusCode
      response.writeHead(answer.statusCode ?? 502, answer.headers).flushHeaders()
      answer.on('data', (chunk: Buffer) => (exchange.bytes += chunk.length)).pipe(response)
      if (exchange.isWatch) watches.set(response, { exchange, stall: () => answer.unpipe(response) })
    })
    response.on('close', () => {
      watches.delete(response)
      if (!response.writableFinished) outgoing.destroy()
    })
    incoming.pipe(outgoing)
  }

  const server = createServer(certificate, (incoming, response) => {
    const url = new URL(incoming.url ?? '', 'https://127.0.0.1')
    const isWatch = url.searchParams.has('watch')
    const exchange: Exchange = { method: incoming.method ?? '', url, isWatch, at: Date.now(), bytes: 0 }
    exchanges.push(exchange)
    const treatment = treatmentOf(exchange)
    if (treatment === 'expire') url.searchParams.set('resourceVersion', '1')
    if (treatment === 'reset' || (treatment === 'expire' && !isWatch)) incoming.socket.destroy()
    else if (treatment === 'throttle')
      response.writeHead((exchange.code = 429), { 'retry-after': '1' }).end('Too many requests')
    else if (treatment !== 'stall') forward(incoming, response, exchange, url.pathname + url.search)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')

  return {
    url: `https://127.0.0.1:${(server.address() as AddressInfo).port}`,
    exchanges,
    /** Every request that could change something, other than the Lease. */
    writes: () => exchanges.filter(({ method, url }) => method !== 'GET' && !url.pathname.includes('/leases')),
    /** Applies to requests from now on, and to the watches that are open. */
    treat(choose: typeof treatmentOf) {
      treatmentOf = choose
      for (const [response, { exchange, stall }] of watches) {
        const treatment = choose(exchange)
        if (treatment === 'stall') stall()
        else if (treatment !== 'pass') response.destroy()
      }
    },
    close() {
      server.close().closeAllConnections()
      agent.destroy()
    },
  }
}
