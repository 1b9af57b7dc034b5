import { capture } from '../../support/commands.ts'
import { applyChart, OPERATOR_NAMESPACE } from '../../support/kubernetes/chart.ts'

/** Installs or upgrades the operator that serves the whole cluster, and waits for its pods. */
export async function installChart(values: Record<string, string> = {}): Promise<void> {
  await applyChart({ lagInterval: '2s', pollInterval: '1s', ...values })
  const rollout = ['rollout', 'status', 'deployment/weir-operator', `--namespace=${OPERATOR_NAMESPACE}`, '--timeout=2m']
  await capture(['kubectl', ...rollout])
}

/** Runs once, before the files that share the operator. */
export async function setup(): Promise<void> {
  if (!process.env.KAFKA_HOST) throw new Error('Run these tests with make test-e2e, or in make cluster-shell.')
  await installChart()
}
