import { expect } from 'vitest'
import { eventually, helm, kubectl } from '../../support/kubernetes/api.ts'
import { OPERATOR_NAMESPACE } from '../../support/kubernetes/chart.ts'
import { operatorPods } from './pods.ts'

export async function uninstallChart() {
  await helm('uninstall', 'weir', `--namespace=${OPERATOR_NAMESPACE}`, '--ignore-not-found')
  await eventually(async () => expect(await operatorPods()).toEqual([]))
  // The operator loses its rights before it can release the Lease, which the next one would have to wait out.
  await kubectl('delete', 'lease', 'weir-operator', `--namespace=${OPERATOR_NAMESPACE}`, '--ignore-not-found')
}
