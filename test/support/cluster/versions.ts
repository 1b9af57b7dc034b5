import { hasMicromamba } from '../conda.ts'

export const KUBERNETES_VERSIONS = {
  /** The oldest release that Weir supports. */
  oldest: '1.30.3',
  conda: '1.34.3',
  /** Must match tools/kubernetes/go.mod: a build from the module does not know its own version. */
  source: '1.37.2',
}

/** The version that $KUBERNETES names, or else the one that this machine gets soonest. */
export const wantedKubernetes = (): string =>
  process.env.KUBERNETES || KUBERNETES_VERSIONS[hasMicromamba() ? 'conda' : 'source']

/** The first version number in a text, such as what `helm version` prints. */
function versionIn(text: string): { major: number; minor: number } {
  const [, major, minor] = /(\d+)\.(\d+)\.\d+/.exec(text) ?? []
  return { major: Number(major), minor: Number(minor) }
}

export const minorOf = (version: string): number => versionIn(version).minor

/** Whether a program will do for a cluster of some version, by what it prints as its own. */
export const SUITS = {
  // Kubernetes supports a kubectl that is one release older or newer than the server.
  kubectl: (printed: string, kubernetes: string): boolean => Math.abs(minorOf(printed) - minorOf(kubernetes)) <= 1,
  // The tests use flags that helm 3 lacks.
  helm: (printed: string): boolean => versionIn(printed).major === 4,
  kind: (printed: string): boolean => versionIn(printed).major > 0 || minorOf(printed) >= 31,
}

/** Before 1.35, Kubernetes copies a node's zone to its pods only behind a feature gate. 1.33 used other labels. */
export const featureGatesOf = (version: string): Record<string, boolean> =>
  minorOf(version) === 34 ? { PodTopologyLabelsAdmission: true } : {}
