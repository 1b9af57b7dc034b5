import { expect, test } from 'vitest'
import { CONFIG_MAPS, PODS } from '../../operator/kube/objects.ts'
import { create, RESTRICTED_CONTAINER } from '../support/kubernetes/api.ts'
import { installInNew } from '../support/kubernetes/installation.ts'
import { configMap, TestJob } from '../support/kubernetes/jobs.ts'
import { startOperator } from './support/local-operator.ts'

test('the operator does not read, let alone keep, thousands of unrelated pods and ConfigMaps', async (context) => {
  const installation = await installInNew('crowd')
  const job = new TestJob(installation.home, 'job')
  const padding = 'x'.repeat(2000)
  const spec = {
    schedulerName: 'none',
    containers: [{ name: 'idle', image: 'weir.local/idle:1', securityContext: RESTRICTED_CONTAINER }],
  }
  await Promise.all(
    Array.from({ length: 10 }, async (_, worker) => {
      for (let index = worker; index < 1000; index += 10) {
        await create(CONFIG_MAPS, configMap(job, `other-${index}`, { padding }))
        await create(PODS, { metadata: { name: `other-${index}`, namespace: job.namespace }, spec })
      }
    }),
  )
  const { proxy } = await startOperator(context, installation)
  await job.create({ replicas: 0, code: { configMap: { name: 'code', key: 'job.ts' } } })
  await job.reaches('ConfigMapMissing')
  await create(CONFIG_MAPS, configMap(job, 'large', { padding: padding.repeat(400) }))
  await create(CONFIG_MAPS, configMap(job, 'code', { 'job.ts': 'export {}' }))
  await job.reaches('ScaledToZero')

  // Their metadata alone would take several times this much.
  expect(proxy.exchanges.reduce((sum, { bytes }) => sum + bytes, 0)).toBeLessThan(200_000)
})
