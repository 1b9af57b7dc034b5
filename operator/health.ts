import { createServer, type Server } from 'node:http'
import type { Registry } from 'prom-client'

/**
 * Serves /healthz, /readyz and /metrics. `problems` fail readiness alone: a restart mends neither the API server nor
 * a namespace that the operator may not read.
 */
export function healthServer(registry: Registry, problems: () => string[]): Server {
  const answer = async (path: string | undefined): Promise<[code: number, body: string]> => {
    if (path === '/healthz') return [200, 'ok\n']
    if (path === '/metrics') return [200, await registry.metrics()]
    if (path !== '/readyz') return [404, 'not found\n']
    const found = problems()
    return found.length === 0 ? [200, 'ok\n'] : [503, `${found.join('\n')}\n`]
  }
  return createServer((request, response) => {
    answer(request.url?.split('?')[0]).then(
      ([code, body]) => response.writeHead(code, { 'content-type': registry.contentType }).end(body),
      () => response.writeHead(500).end(),
    )
  })
}
