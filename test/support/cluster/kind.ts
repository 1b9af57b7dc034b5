import { networkInterfaces } from 'node:os'
import { join } from 'node:path'
import { capture, succeeds } from '../commands.ts'
import { goProgram } from '../go.ts'
import { withProgress } from '../progress.ts'
import type { Cluster, Provider } from './provider.ts'

const nameOf = (cluster: Cluster): string => `weir-${cluster.name}`

async function run(...args: string[]): Promise<string> {
  return capture([join(await goProgram('kind', 'sigs.k8s.io/kind'), 'kind'), ...args])
}

/** A cluster in Docker, at the Kubernetes version that this release of kind pins. */
export const kind: Provider = {
  obstacle: async () =>
    (await succeeds(['docker', 'info'], { timeout: 30_000 })) ? undefined : 'no Docker engine answers',

  async start(cluster) {
    await withProgress('Starting a kind cluster', () =>
      run('create', 'cluster', '--name', nameOf(cluster), '--kubeconfig', cluster.kubeconfig),
    )
  },

  isRunning: (cluster) => succeeds(['docker', 'exec', `${nameOf(cluster)}-control-plane`, 'true']),

  async stop(cluster) {
    await run('delete', 'cluster', '--name', nameOf(cluster), '--kubeconfig', cluster.kubeconfig)
  },

  within: (_cluster, command) => Promise.resolve(command),

  async hostAddress() {
    if (process.env.KAFKA_HOST) return process.env.KAFKA_HOST
    const gateways = await capture([
      'docker',
      'network',
      'inspect',
      'kind',
      '--format={{range .IPAM.Config}}{{.Gateway}} {{end}}',
    ])
    const own = Object.values(networkInterfaces())
      .flatMap((addresses) => addresses ?? [])
      .filter(({ family, internal }) => family === 'IPv4' && !internal)
      .map(({ address }) => address)
    const gateway = own.find((address) => gateways.split(' ').includes(address))
    if (gateway !== undefined) return gateway
    // Docker runs in a virtual machine, as on macOS, so its bridge is not an interface of ours.
    if (own[0] === undefined) throw new Error('Set KAFKA_HOST to an address of this machine that containers can reach.')
    console.error(`Kafka will listen on ${own[0]}, open to that network. Set KAFKA_HOST to choose another address.`)
    return own[0]
  },

  async loadImage(cluster, file) {
    await run('load', 'image-archive', file, '--name', nameOf(cluster))
  },
}
