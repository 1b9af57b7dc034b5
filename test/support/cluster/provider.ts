import { join } from 'node:path'
import { cacheRoot } from '../cache.ts'
import type { Command } from '../commands.ts'

/** One of the clusters that may run side by side. Everything it keeps on disk is in its folder. */
export interface Cluster {
  name: string
  folder: string
  kubeconfig: string
}

export function clusterNamed(name: string = process.env.CLUSTER || 'default'): Cluster {
  if (!/^[a-z0-9][a-z0-9-]{0,29}$/.test(name)) {
    throw new Error('CLUSTER must be at most 30 lower-case letters, digits and "-".')
  }
  const folder = join(cacheRoot(), 'clusters', name)
  return { name, folder, kubeconfig: join(folder, 'kubeconfig') }
}

/** A way to get a Kubernetes cluster on this machine. */
export interface Provider {
  /** Why this machine cannot use it, if so. */
  obstacle(): Promise<string | undefined>
  /** Downloads or builds what `start` needs for a version of Kubernetes. */
  fetch(version: string): Promise<unknown>
  /** Resolves when the API server answers and the kubeconfig is written. */
  start(cluster: Cluster, version: string): Promise<void>
  isRunning(cluster: Cluster): Promise<boolean>
  /** Also clears up after a start that failed half-way. */
  stop(cluster: Cluster): Promise<void>
  /** Wraps a command so that it runs where the cluster is in reach. */
  within(cluster: Cluster, command: Command): Promise<Command>
  /** An address that such a command can listen on and pods can connect to. */
  hostAddress(): Promise<string>
  loadImage(cluster: Cluster, file: string): Promise<void>
}

/** The address of the Service `kafka`. It lies in the Service range of both providers. */
export const KAFKA_SERVICE_IP = '10.96.0.92'
