import { goProgram } from '../go.ts'

/** Must match tools/kubernetes/go.mod: a build from the module does not know its own version. */
const KUBERNETES_VERSION = 'v1.37.2'

export const kubernetesProgram = (name: string): Promise<string> =>
  goProgram('kubernetes', `k8s.io/kubernetes/cmd/${name}`, [
    `-X k8s.io/component-base/version.gitVersion=${KUBERNETES_VERSION}`,
  ])

/** The folders of kubectl and helm. */
export const clientFolders = async (): Promise<string[]> => [
  await kubernetesProgram('kubectl'),
  await goProgram('helm', 'helm.sh/helm/v4/cmd/helm'),
]
