import { join } from 'node:path'
import { capture, ROOT } from '../commands.ts'

export const CHART: string = join(ROOT, 'charts/weir')
export const OPERATOR_NAMESPACE = 'weir-system'

/** A namespace that admits only pods which pass the restricted Pod Security level. */
export const restrictedNamespace = (name: string): object => ({
  apiVersion: 'v1',
  kind: 'Namespace',
  metadata: { name, labels: { 'pod-security.kubernetes.io/enforce': 'restricted' } },
})

/** Installs or upgrades the release that serves the whole cluster. It does not wait for the operator's pods. */
export async function applyChart(values: Record<string, string>, env: NodeJS.ProcessEnv = process.env): Promise<void> {
  await capture(['kubectl', 'apply', '-f', '-'], {
    env,
    input: JSON.stringify(restrictedNamespace(OPERATOR_NAMESPACE)),
  })
  const flags = Object.entries(values).map(([name, value]) => `--set=${name}=${value}`)
  await capture(['helm', 'upgrade', '--install', 'weir', CHART, `--namespace=${OPERATOR_NAMESPACE}`, ...flags], { env })
  await capture(['kubectl', 'wait', '--for=condition=Established', 'crd/streamingjobs.weir.dev', '--timeout=2m'], {
    env,
  })
}
