import { existsSync } from 'node:fs'
import { link, copyFile, mkdir, readFile } from 'node:fs/promises'
import { basename, join } from 'node:path'
import { emptyImage, layer, withLayers, writeImage } from '../../../tools/image/archive.ts'
import { withLibraries } from '../../../tools/image/host-files.ts'
import { capture, onPath, succeeds, type Command } from '../commands.ts'
import { requirePrograms, unpackedPackages } from '../debian.ts'
import { withProgress } from '../progress.ts'
import { createCgroups, hasCgroupV1, removeCgroups } from './cgroups.ts'
import { Daemon } from './daemon.ts'
import { KUBERNETES_PROGRAMS, kubernetesProgram } from './programs.ts'
import { KAFKA_SERVICE_IP, type Cluster, type Provider } from './provider.ts'
import { featureGatesOf, minorOf } from './versions.ts'

const NODE_IP = '10.244.0.1'
const SANDBOX_IMAGE = 'weir.local/pause:1'

const daemon = (cluster: Cluster): Daemon => new Daemon(cluster.folder, 'node')

/** Returns the folder of the distribution's packages, and the file of each of Kubernetes' programs. */
async function fetchPrograms(version: string): Promise<{ packages: string; programs: string[] }> {
  await requirePrograms('conntrack', 'dnsmasq', 'ip', 'nft', 'nsenter', 'openssl')
  const packages = await unpackedPackages('container-runtime', [
    'runc',
    'containerd',
    'containernetworking-plugins',
    'etcd-server',
  ])
  const programs = []
  for (const name of KUBERNETES_PROGRAMS) programs.push(await kubernetesProgram(name, version))
  return { packages, programs }
}

/** As a value of --feature-gates. In 1.30, kube-proxy's nftables mode is behind one. */
function featureGates(version: string): string {
  const gates = { ...featureGatesOf(version), ...(minorOf(version) === 30 && { NFTablesProxyMode: true }) }
  return Object.entries(gates)
    .map((gate) => gate.join('='))
    .join()
}

/** One real Kubernetes node in namespaces of its own, with no route out. node/run.sh is its first process. */
export const privateNode: Provider = {
  async obstacle() {
    if (process.platform !== 'linux') return 'it needs Linux'
    if (process.getuid?.() !== 0) return 'it needs root'
    if (!onPath('apt-get')) return 'it needs Debian or Ubuntu, for containerd and etcd'
    if (!hasCgroupV1()) return 'it needs cgroup v1, and this host has only v2'
    if (!(await succeeds(['unshare', '--net', '--mount', '--pid', '--cgroup', '--fork', 'true']))) {
      return 'it needs the right to make namespaces, which an unprivileged container lacks'
    }
    return undefined
  },

  fetch: fetchPrograms,

  async start(cluster, version) {
    const { packages, programs } = await fetchPrograms(version)
    await mkdir(join(cluster.folder, 'bin'))
    for (const from of programs) {
      const to = join(cluster.folder, 'bin', basename(from))
      await link(from, to).catch(() => copyFile(from, to))
    }
    await withProgress('Starting a private Kubernetes node', async () => {
      // A pod's sandbox needs a process that does nothing.
      const sleep = await layer(await withLibraries({ '/sleep': '/bin/sleep' }))
      const sandbox = withLayers(emptyImage({ User: '65535:65535', Entrypoint: ['/sleep', 'infinity'] }), sleep)
      await writeImage(join(cluster.folder, 'sandbox.tar'), SANDBOX_IMAGE, sandbox)
      await createCgroups(cluster)
      await daemon(cluster).start(['bash', join(import.meta.dirname, 'node/enter.sh')], {
        PATH: process.env.PATH,
        PACKAGES: packages,
        NODE_IP,
        KAFKA_SERVICE_IP,
        SANDBOX_IMAGE,
        FEATURE_GATES: featureGates(version),
      })
      await daemon(cluster).until('the API server', () => existsSync(join(cluster.folder, 'started')))
    })
  },

  isRunning: async (cluster) => (await daemon(cluster).pid()) !== undefined,

  async stop(cluster) {
    // The namespace's first process dies with this one, and the kernel then ends all the others.
    await daemon(cluster).stop('SIGKILL')
    await removeCgroups(cluster)
  },

  // Only the network is the node's, so the command sees the same files and processes as its caller.
  within: (cluster, command) => enter(cluster, ['--net'], command),

  hostAddress: () => Promise.resolve(NODE_IP),

  async loadImage(cluster, file) {
    const load: Command = ['/run/packages/usr/bin/ctr', '--namespace=k8s.io', 'images', 'import', '-']
    await capture(await enter(cluster, ['--net', '--mount'], load), { input: await readFile(file) })
  },
}

async function enter(cluster: Cluster, namespaces: string[], command: Command): Promise<Command> {
  const pid = await daemon(cluster).pid()
  if (pid === undefined) throw new Error(`The node of cluster ${cluster.name} has ended. Run make cluster-up.`)
  return ['nsenter', `--target=${pid}`, ...namespaces, '--', ...command]
}
