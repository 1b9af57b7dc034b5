import { networkInterfaces } from 'node:os'
import { capture, succeeds } from '../commands.ts'
import { withProgress } from '../progress.ts'
import { kindProgram } from './programs.ts'
import type { Cluster, Provider } from './provider.ts'
import { featureGatesOf, KUBERNETES_VERSIONS } from './versions.ts'

const nameOf = (cluster: Cluster): string => `weir-${cluster.name}`

const run = async (args: string[], input?: string): Promise<string> =>
  capture([await kindProgram(), ...args], { input })

/** Where neither $KUBERNETES nor conda-forge decides the version, kind takes the one that it was released with. */
const configOf = (version: string): object => ({
  apiVersion: 'kind.x-k8s.io/v1alpha4',
  kind: 'Cluster',
  featureGates: featureGatesOf(version),
  nodes: [
    { role: 'control-plane', ...(version !== KUBERNETES_VERSIONS.source && { image: `kindest/node:v${version}` }) },
  ],
})

/** A cluster in Docker. */
export const kind: Provider = {
  obstacle: async () =>
    (await succeeds(['docker', 'info'], { timeout: 30_000 })) ? undefined : 'no Docker engine answers',

  fetch: kindProgram,

  async start(cluster, version) {
    const flags = ['--name', nameOf(cluster), '--kubeconfig', cluster.kubeconfig, '--config=-']
    await withProgress('Starting a kind cluster', () =>
      run(['create', 'cluster', ...flags], JSON.stringify(configOf(version))),
    )
  },

  isRunning: (cluster) => succeeds(['docker', 'exec', `${nameOf(cluster)}-control-plane`, 'true']),

  async stop(cluster) {
    await run(['delete', 'cluster', '--name', nameOf(cluster), '--kubeconfig', cluster.kubeconfig])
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
    await run(['load', 'image-archive', file, '--name', nameOf(cluster)])
  },
}
