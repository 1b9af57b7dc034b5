import { existsSync } from 'node:fs'
import { mkdir, readFile, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { buildImage, IMAGE_FILE } from '../../../tools/image/weir-image.ts'
import { capture, interact, type Command } from '../commands.ts'
import { requirePrograms } from '../debian.ts'
import { kafkaClassPath } from '../kafka-server.ts'
import { pollUntil, withProgress } from '../progress.ts'
import { Daemon } from './daemon.ts'
import { kafkaService } from './kafka-service.ts'
import { kind } from './kind.ts'
import { privateNode } from './private-node.ts'
import { pathWithClients } from './programs.ts'
import type { Cluster, Provider } from './provider.ts'
import { wantedKubernetes } from './versions.ts'

const PROVIDERS = new Map([
  ['kind', kind],
  ['private-node', privateNode],
])

const kafkaDaemon = (cluster: Cluster): Daemon => new Daemon(cluster.folder, 'kafka')
const readState = (cluster: Cluster, file: string): Promise<string> =>
  readFile(join(cluster.folder, file), 'utf8').catch(() => '')
const providerOf = async (cluster: Cluster): Promise<Provider | undefined> =>
  PROVIDERS.get(await readState(cluster, 'provider'))

async function isUp(cluster: Cluster): Promise<boolean> {
  if (!existsSync(join(cluster.folder, 'ready')) || !(await kafkaDaemon(cluster).pid())) return false
  return (await (await providerOf(cluster))?.isRunning(cluster)) ?? false
}

export async function runningProvider(cluster: Cluster): Promise<Provider> {
  const provider = await providerOf(cluster)
  if (provider && (await isUp(cluster))) return provider
  throw new Error(
    `Cluster ${cluster.name} is not up. Run make cluster-up${cluster.name === 'default' ? '' : ` CLUSTER=${cluster.name}`}.`,
  )
}

async function chooseProvider(): Promise<[string, Provider]> {
  const obstacles = []
  for (const [name, provider] of PROVIDERS) {
    const obstacle = await provider.obstacle()
    if (obstacle === undefined) return [name, provider]
    obstacles.push(`  ${name}: ${obstacle}\n`)
  }
  throw new Error(`This machine cannot run a cluster.\n${obstacles.join('')}make demo-local runs a job without one.`)
}

/** Downloads or builds whatever a cluster needs and the cache lacks. It starts nothing. */
export async function fetchClusterTools(version: string): Promise<void> {
  const [, provider] = await chooseProvider()
  await requirePrograms('kcat')
  await Promise.all([kafkaClassPath(), pathWithClients(version).then(() => provider.fetch(version))])
}

/** Starts a cluster and its Kafka unless they run, then builds and loads Weir's image. */
export async function clusterUp(cluster: Cluster, version: string = wantedKubernetes()): Promise<void> {
  await requirePrograms('ps')
  if (!(await isUp(cluster))) {
    const [name, provider] = await chooseProvider()
    await clusterDown(cluster)
    await fetchClusterTools(version)
    await mkdir(cluster.folder, { recursive: true, mode: 0o700 })
    await writeFile(join(cluster.folder, 'provider'), name)
    await writeFile(join(cluster.folder, 'version'), version)
    await provider.start(cluster, version)
    await withProgress('Starting Kafka', () => startBroker(cluster, provider))
    await withProgress('Waiting for the node', () => prepareForPods(cluster, provider))
    await writeFile(join(cluster.folder, 'ready'), '')
  }
  await buildImage()
  const provider = await runningProvider(cluster)
  await withProgress('Loading the image', () => provider.loadImage(cluster, IMAGE_FILE))
}

async function startBroker(cluster: Cluster, provider: Provider): Promise<void> {
  const broker: Command = [process.execPath, join(import.meta.dirname, 'broker.ts'), await provider.hostAddress()]
  await kafkaDaemon(cluster).start(await provider.within(cluster, broker), { ...process.env, TMPDIR: cluster.folder })
  await kafkaDaemon(cluster).until('Kafka', () => existsSync(join(cluster.folder, 'brokers')))
}

async function prepareForPods(cluster: Cluster, provider: Provider): Promise<void> {
  const env = await environment(cluster)
  const kubectl = async (args: string[], input?: string): Promise<string> =>
    capture(await provider.within(cluster, ['kubectl', ...args]), { env, input })
  await kubectl(['apply', '-f', '-'], JSON.stringify(kafkaService(await readState(cluster, 'brokers'))))
  await pollUntil(
    `the default service account; the logs are in ${cluster.folder}`,
    async () => (await kubectl(['get', 'serviceaccount/default', '--ignore-not-found'])) !== '',
    180,
  )
  // A node keeps a taint for a moment after it turns Ready.
  await pollUntil(
    `the node to take pods; the logs are in ${cluster.folder}`,
    async () => {
      const state = await kubectl([
        'get',
        'nodes',
        '-o=jsonpath={.items[*].spec.taints}{.items[*].status.conditions[?(@.type=="Ready")].status}',
      ])
      return state === 'True'
    },
    180,
  )
}

export async function clusterDown(cluster: Cluster): Promise<void> {
  await kafkaDaemon(cluster).stop('SIGTERM')
  await (await providerOf(cluster))?.stop(cluster)
  await rm(cluster.folder, { recursive: true, force: true })
}

async function environment(cluster: Cluster): Promise<NodeJS.ProcessEnv> {
  const brokers = await readState(cluster, 'brokers')
  return {
    ...process.env,
    PATH: await pathWithClients(await readState(cluster, 'version')),
    CLUSTER: cluster.name,
    KUBECONFIG: cluster.kubeconfig,
    KUBECACHEDIR: join(cluster.folder, 'kubectl-cache'),
    KAFKA_BROKERS: brokers,
    KAFKA_HOST: brokers.split(':')[0],
  }
}

/** Runs a command on this terminal, where kubectl, helm and $KAFKA_BROKERS reach the cluster. Returns its status. */
export async function inCluster(cluster: Cluster, command: Command): Promise<number> {
  const provider = await runningProvider(cluster)
  return interact(await provider.within(cluster, command), { env: await environment(cluster) })
}
