import { readFileSync } from 'node:fs'
import { Agent, type RequestOptions } from 'node:https'
import type { KubeConfig } from '@kubernetes/client-node'

/** Gives the address and credentials for the next request. They are asked for each time, because tokens rotate. */
export type Endpoint = () => RequestOptions | Promise<RequestOptions>

const SERVICE_ACCOUNT = '/var/run/secrets/kubernetes.io/serviceaccount'
const TOKEN_REREAD_MS = 60_000

/** The API server of the pod's own cluster, as its service account. */
export function podEndpoint(host: string, port: string): Endpoint {
  const agent = new Agent({ keepAlive: true, ca: readFileSync(`${SERVICE_ACCOUNT}/ca.crt`) })
  let token = ''
  let readAt = -Infinity
  return () => {
    if (performance.now() - readAt > TOKEN_REREAD_MS) {
      // Not through the thread pool, which slow look-ups of brokers' names can fill.
      token = readFileSync(`${SERVICE_ACCOUNT}/token`, 'utf8').trim()
      readAt = performance.now()
    }
    return { host, port, agent, headers: { authorization: `Bearer ${token}` } }
  }
}

async function defaultKubeconfig(): Promise<KubeConfig> {
  // Loading the library doubles the operator's memory, and a pod has no need of it.
  const { KubeConfig } = await import('@kubernetes/client-node')
  const config = new KubeConfig()
  config.loadFromDefault()
  return config
}

/** The API server of a kubeconfig's current context. */
export async function kubeconfigEndpoint(given?: KubeConfig): Promise<Endpoint> {
  const config = given ?? (await defaultKubeconfig())
  const cluster = config.getCurrentCluster()
  if (!cluster?.server.startsWith('https:')) throw new Error('The kubeconfig names no cluster with an https address.')
  const { hostname, port, pathname } = new URL(cluster.server)
  const address = { host: hostname.replace(/^\[|\]$/g, ''), port, path: pathname.replace(/\/$/, '') }
  const agent = new Agent({ keepAlive: true })
  return async () => {
    const options: RequestOptions = { ...address }
    await config.applyToHTTPSOptions(options)
    return cluster.proxyUrl ? options : { ...options, agent }
  }
}
