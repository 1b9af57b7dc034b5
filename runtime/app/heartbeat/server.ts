import { createServer, type Server } from 'node:http'
import type { Snapshot } from './messages.ts'

export interface Health {
  alive(): boolean
  ready(): boolean
  snapshot(): Promise<Snapshot>
}

interface Reply {
  code: number
  type?: string
  body: string
}

const verdict = (good: boolean): Reply => (good ? { code: 200, body: 'ok\n' } : { code: 503, body: 'not ok\n' })

async function reply(path: string | undefined, health: Health): Promise<Reply> {
  switch (path) {
    case '/healthz':
      return verdict(health.alive())
    case '/readyz':
      return verdict(health.ready())
    case '/status':
      return { code: 200, type: 'application/json', body: `${JSON.stringify((await health.snapshot()).status)}\n` }
    case '/metrics':
      return { code: 200, type: 'text/plain; version=0.0.4; charset=utf-8', body: (await health.snapshot()).metrics }
    default:
      return { code: 404, body: 'Try /healthz, /readyz, /status or /metrics.\n' }
  }
}

export function serve(port: number, health: Health): Server {
  return createServer((request, response) => {
    void reply(request.url?.split('?')[0], health).then(({ code, type = 'text/plain', body }) => {
      response.writeHead(code, { 'content-type': type }).end(body)
    })
  }).listen(port)
}
