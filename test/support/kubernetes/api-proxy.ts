import { once } from 'node:events'
import type { IncomingMessage, ServerResponse } from 'node:http'
import { Agent, createServer, request } from 'node:https'
import type { AddressInfo } from 'node:net'
import { kubeconfigEndpoint } from '../../../operator/kube/endpoint.ts'
import { createAuthority, type KeyPair } from '../certificates.ts'
import { kubeconfigOf } from './kubeconfig.ts'

export interface Exchange {
  method: string
  url: URL
  isWatch: boolean
  at: number
  code?: number
  /** The body of the request, as far as it was passed on. */
  sent: string
  /** The size of the answer so far. */
  bytes: number
}

/**
 * What happens to a request. `stall` never answers, `reset` cuts the connection, and `throttle` answers 429. `expire`
 * has the real server asked for changes since a version that it has long forgotten, which it answers with 410. It
 * also resets lists, so that the operator stays in the dark until the fault ends.
 */
export type Treatment = 'pass' | 'stall' | 'reset' | 'throttle' | 'expire'

const authority = await createAuthority()
const certificates = new Map<string, Promise<KeyPair>>()

function certificateFor(address: string): Promise<KeyPair> {
  const certificate = certificates.get(address) ?? authority.issue('proxy', [`IP:${address}`])
  certificates.set(address, certificate)
  return certificate
}

/** Stands between an operator and the real API server, and passes on the operator's own token. */
export async function startApiProxy(address = '127.0.0.1') {
  const { host, port, ca } = await (await kubeconfigEndpoint())()
  const agent = new Agent({ keepAlive: true, ca })
  const exchanges: Exchange[] = []
  const watches = new Map<ServerResponse, { exchange: Exchange; stall: () => void }>()
  let treatmentOf: (exchange: Exchange) => Treatment = () => 'pass'

  function treatWatch(response: ServerResponse) {
    const { exchange, stall } = watches.get(response)!
    const treatment = treatmentOf(exchange)
    if (treatment === 'stall') stall()
    else if (treatment !== 'pass') response.destroy()
  }

  function forward(incoming: IncomingMessage, response: ServerResponse, exchange: Exchange, path: string) {
    const passedBy = treatmentOf
    const outgoing = request({ host, port, agent, path, method: exchange.method, headers: incoming.headers })
    outgoing.on('error', () => response.destroy())
    outgoing.on('response', (answer) => {
      exchange.code = answer.statusCode
      response.writeHead(answer.statusCode ?? 502, answer.headers).flushHeaders()
      answer.on('data', (chunk: Buffer) => (exchange.bytes += chunk.length)).pipe(response)
      if (!exchange.isWatch) return
      watches.set(response, { exchange, stall: () => answer.unpipe(response) })
      // A fault that began while this watch was on its way applies to it too.
      if (treatmentOf !== passedBy) treatWatch(response)
    })
    response.on('close', () => {
      watches.delete(response)
      if (!response.writableFinished) outgoing.destroy()
    })
    incoming.on('data', (chunk: Buffer) => (exchange.sent += chunk)).pipe(outgoing)
  }

  const server = createServer(await certificateFor(address), (incoming, response) => {
    const url = new URL(incoming.url ?? '', 'https://127.0.0.1')
    const isWatch = url.searchParams.has('watch')
    const exchange: Exchange = { method: incoming.method ?? '', url, isWatch, at: Date.now(), sent: '', bytes: 0 }
    exchanges.push(exchange)
    const treatment = treatmentOf(exchange)
    if (treatment === 'expire') url.searchParams.set('resourceVersion', '1')
    if (treatment === 'reset' || (treatment === 'expire' && !isWatch)) incoming.socket.destroy()
    else if (treatment === 'throttle')
      response.writeHead((exchange.code = 429), { 'retry-after': '1' }).end('Too many requests')
    else if (treatment !== 'stall') forward(incoming, response, exchange, url.pathname + url.search)
  })
  await once(server.listen(0, address), 'listening')
  const url = `https://${address}:${(server.address() as AddressInfo).port}`

  return {
    kubeconfig: (token: string) => kubeconfigOf(url, authority.cert, token),
    exchanges,
    /** Every request that could change something, other than the Lease. */
    writes: () => exchanges.filter(({ method, url }) => method !== 'GET' && !url.pathname.includes('/leases')),
    /** Applies to requests from now on, and to the watches that are open. */
    treat(choose: typeof treatmentOf) {
      treatmentOf = choose
      for (const response of watches.keys()) treatWatch(response)
    },
    close() {
      server.close().closeAllConnections()
      agent.destroy()
    },
  }
}
