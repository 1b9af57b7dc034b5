import { IMAGE_NAME } from '../../../tools/image/weir-image.ts'
import { createNamespace, helm, kubectl, unique } from './api.ts'
import { CHART } from './chart.ts'

export interface Installation {
  /** Where the release and its Lease are. */
  home: string
  namespaces: string[]
  /** Of the release's service account. */
  token: string
}

/** Installs the chart for some namespaces, with no replicas: an operator that a test starts takes its rights. */
export async function installFor(...namespaces: string[]): Promise<Installation> {
  const [home] = await Promise.all(namespaces.map(createNamespace))
  await helm(
    'install',
    'weir',
    CHART,
    `--namespace=${home}`,
    // This saves a download of the server's schemas. The release for the whole cluster is checked against them.
    '--disable-openapi-validation',
    '--set=crds.install=false,rbac.aggregate=false,dashboards.enabled=false',
    `--set=replicas=0,watchNamespaces={${namespaces.join(',')}}`,
  )
  const token = await kubectl('create', 'token', 'weir-operator', `--namespace=${home}`)
  return { home, namespaces, token: token.trim() }
}

export const installInNew = (prefix: string, count = 1) =>
  installFor(...Array.from({ length: count }, () => unique(prefix)))

/** The flags of an operator that serves an installation. */
export const flagsFor = ({ home, namespaces }: Installation) => [
  `--executor-image=${IMAGE_NAME}`,
  `--lease-namespace=${home}`,
  ...namespaces.map((namespace) => `--watch-namespace=${namespace}`),
  '--lag-interval=1s',
  '--poll-interval=500ms',
  // An operator exits when it cannot renew its Lease in time, which a pause of a busy machine must not bring about.
  '--lease-duration=5m',
]
