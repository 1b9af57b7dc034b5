import { expect, test } from 'vitest'
import { helm } from '../support/kubernetes/api.ts'
import { OPERATOR_NAMESPACE } from '../support/kubernetes/chart.ts'

test('helm test passes', async () => {
  expect(await helm('test', 'weir', `--namespace=${OPERATOR_NAMESPACE}`, '--logs')).toContain(
    'leads, and can read jobs',
  )
})
