import { KubeConfig } from '@kubernetes/client-node'
import { existsSync } from 'node:fs'
import { homedir } from 'node:os'
import { delimiter, join } from 'node:path'
import { ApiError, KubeClient } from '../operator/kube/client.ts'
import { kubeconfigEndpoint } from '../operator/kube/endpoint.ts'
import { JOBS, pathOf, type StreamingJob } from '../operator/kube/objects.ts'
import { messageOf } from '../runtime/support/errors.ts'
import { CommandError } from './errors.ts'
import { likelyMeant } from './explain.ts'
import type { ClusterFlags } from './target.ts'

/** The first line only: a parser's message goes on to quote the file, which holds credentials. */
const briefly = (error: unknown): string => messageOf(error instanceof Error ? error.message.split('\n')[0] : error)

function loadConfig({ kubeconfig, context }: ClusterFlags): KubeConfig {
  const config = new KubeConfig()
  const files = kubeconfig ?? (process.env.KUBECONFIG || join(homedir(), '.kube', 'config'))
  // With nothing to read, the library would try localhost:8080.
  if (
    !files.split(delimiter).some((file) => existsSync(file)) &&
    (kubeconfig ?? !process.env.KUBERNETES_SERVICE_HOST)
  ) {
    throw new CommandError(`There is no kubeconfig at ${files}. Set KUBECONFIG, or use --kubeconfig.`)
  }
  try {
    if (kubeconfig === undefined) config.loadFromDefault()
    else config.loadFromFile(kubeconfig)
  } catch (error) {
    throw new CommandError(`Cannot read the kubeconfig ${files}: ${briefly(error)}`)
  }
  if (context === undefined) return config
  const names = config.getContexts().map(({ name }) => name)
  if (!names.includes(context))
    throw new CommandError(`The kubeconfig has no context ${context}. It has: ${names.join(', ')}`)
  config.setCurrentContext(context)
  return config
}

/** One namespace of the cluster that the kubeconfig and the flags choose. */
export class Kube {
  readonly namespace: string
  readonly #client: KubeClient
  readonly #server: string

  static async connect(flags: ClusterFlags): Promise<Kube> {
    const config = loadConfig(flags)
    const endpoint = await kubeconfigEndpoint(config).catch((error: unknown) => {
      throw new CommandError(briefly(error))
    })
    const namespace = flags.namespace ?? config.getContextObject(config.getCurrentContext())?.namespace ?? 'default'
    return new Kube(new KubeClient(endpoint, () => undefined), config.getCurrentCluster()?.server ?? '', namespace)
  }

  constructor(client: KubeClient, server: string, namespace: string) {
    this.#client = client
    this.#server = server
    this.namespace = namespace
  }

  /** What is at a path, or undefined if nothing is. */
  async get<T>(path: string, query?: Record<string, string>, timeoutMs?: number): Promise<T | undefined> {
    try {
      return await this.#client.send<T>({ method: 'GET', path, query, timeoutMs })
    } catch (error) {
      if (!(error instanceof ApiError)) throw new CommandError(`No answer from ${this.#server}: ${briefly(error)}`)
      if (error.code !== 404) throw new CommandError(`The API server says: ${messageOf(error)}`)
      return undefined
    }
  }

  async jobs(): Promise<StreamingJob[]> {
    const list = await this.get<{ items: StreamingJob[] }>(pathOf(JOBS, { namespace: this.namespace }))
    if (!list) throw new CommandError(`The cluster at ${this.#server} has no StreamingJobs: install Weir's chart.`)
    return list.items
  }

  async job(name: string): Promise<StreamingJob> {
    const job = await this.get<StreamingJob>(pathOf(JOBS, { namespace: this.namespace, name }))
    if (job) return job
    const meant = likelyMeant(
      name,
      (await this.jobs()).map(({ metadata }) => metadata.name),
    )
    throw new CommandError(
      `There is no job ${name} in namespace ${this.namespace}.${meant ? ` Did you mean "${meant}"?` : ''}`,
    )
  }
}
