// Where Kubernetes' programs come from: conda-forge, or else the path, or else a build from source.
import { delimiter, join } from 'node:path'
import { capture, onPath, type Command } from '../commands.ts'
import { condaPrograms, hasMicromamba } from '../conda.ts'
import { canInstallPackages, unpackedPackages } from '../debian.ts'
import { goProgram } from '../go.ts'
import { KUBERNETES_VERSIONS, SUITS } from './versions.ts'

const HELM_VERSION = '4.2.0'
const ETCD_VERSION = '3.4.16'

const CONDA_PACKAGES = {
  kubectl: 'kubernetes-client',
  'kube-apiserver': 'kubernetes-server',
  'kube-controller-manager': 'kubernetes-server',
  'kube-scheduler': 'kubernetes-server',
  kubelet: 'kubernetes-node',
  'kube-proxy': 'kubernetes-node',
}

export type KubernetesProgram = keyof typeof CONDA_PACKAGES
export const KUBERNETES_PROGRAMS = Object.keys(CONDA_PACKAGES) as KubernetesProgram[]

/** The folder that holds one of Kubernetes' own programs. */
async function kubernetesFolder(name: KubernetesProgram, version: string): Promise<string> {
  if (version === KUBERNETES_VERSIONS.source) {
    const flags = [`-X k8s.io/component-base/version.gitVersion=v${version}`]
    return goProgram('kubernetes', `k8s.io/kubernetes/cmd/${name}`, flags)
  }
  if (!hasMicromamba()) throw new Error(`Install micromamba, to fetch ${name} ${version} from conda-forge.`)
  return condaPrograms(CONDA_PACKAGES[name], version)
}

export const kubernetesProgram = async (name: KubernetesProgram, version: string): Promise<string> =>
  join(await kubernetesFolder(name, version), name)

/** What a command prints, or nothing if it is not there. */
const printedBy = (command: Command): Promise<string> => capture(command).catch(() => '')

async function kubectlFolder(version: string): Promise<string | undefined> {
  if (!hasMicromamba() && SUITS.kubectl(await printedBy(['kubectl', 'version', '--client']), version)) return undefined
  return kubernetesFolder('kubectl', version)
}

async function helmFolder(): Promise<string | undefined> {
  if (hasMicromamba()) return condaPrograms('kubernetes-helm', HELM_VERSION)
  if (SUITS.helm(await printedBy(['helm', 'version', '--short']))) return undefined
  return goProgram('helm', 'helm.sh/helm/v4/cmd/helm')
}

/** A value for $PATH, on which kubectl and helm suit this version of Kubernetes. */
export const pathWithClients = async (version: string): Promise<string> =>
  [await kubectlFolder(version), await helmFolder(), process.env.PATH].filter(Boolean).join(delimiter)

export async function kindProgram(): Promise<string> {
  if (SUITS.kind(await printedBy(['kind', 'version']))) return 'kind'
  return join(await goProgram('kind', 'sigs.k8s.io/kind'), 'kind')
}

/** An etcd for an API server without a node. */
export async function etcdProgram(): Promise<string> {
  if (onPath('etcd')) return 'etcd'
  if (canInstallPackages()) return join(await unpackedPackages('etcd', ['etcd-server']), 'usr/bin/etcd')
  if (hasMicromamba()) return join(await condaPrograms('etcd', ETCD_VERSION), 'etcd')
  throw new Error('Install micromamba or etcd. On Debian or Ubuntu: sudo apt-get install etcd-server')
}
