import { expect, test } from 'vitest'
import { LEASES } from '../../operator/kube/objects.ts'
import { api, createNamespace, eventually, get, installChart, NAMESPACES, remove, unique } from './support/cluster.ts'
import { OPERATOR_NAMESPACE, operatorPods, uninstallChart, kubectl, type Json } from './support/cluster.ts'
import { jobsInNewNamespace } from './support/fixtures.ts'
import { TestJob } from './support/jobs.ts'
import { createTopics, topicHolds, write } from './support/topics.ts'

const jobNamed = jobsInNewNamespace('chart')

async function operatorMay(request: string) {
  const [verb, path] = request.split(' ')
  const [name, subresource] = path.split('/')
  const [resource, ...group] = name.split('.')
  const resourceAttributes = { namespace: 'default', verb, resource, subresource, group: group.join('.') }
  const spec = { user: `system:serviceaccount:${OPERATOR_NAMESPACE}:weir-operator`, resourceAttributes }
  const reviews = '/apis/authorization.k8s.io/v1/subjectaccessreviews'
  return (await api.send<Json>({ method: 'POST', path: reviews, body: { spec } })).status.allowed
}

test('the operator cannot write a spec, list Secrets, or make or enter a pod', async () => {
  await installChart()
  expect(await operatorMay('patch streamingjobs.weir.dev/status')).toBe(true)
  for (const request of [
    'patch streamingjobs.weir.dev',
    'update streamingjobs.weir.dev',
    'patch streamingjobs.weir.dev/scale',
    'list secrets',
    'watch secrets',
    'create pods',
    'create pods/exec',
    'update leases.coordination.k8s.io',
  ]) {
    expect(await operatorMay(request), request).toBe(false)
  }
})

test('jobs and the CRD survive an upgrade, the loss of the leader, and an uninstall', async (context) => {
  const job = jobNamed(context, 'survivor')
  const leader = async () =>
    (await get(LEASES, { namespace: OPERATOR_NAMESPACE, name: 'weir-operator' })).spec.holderIdentity
  await createTopics([job.input, job.output])
  await job.create()
  const ready = await job.reaches('Running')
  const pods = await job.podNames()

  await installChart({ replicas: '2', logLevel: 'debug' })
  const name = await eventually(async () => {
    const names = (await operatorPods()).map(({ metadata }) => metadata.name)
    const [holder] = (await leader()).split('_')
    expect([names.length, names.includes(holder)]).toEqual([2, true])
    return holder
  })
  await kubectl('delete', 'pod', name, `--namespace=${OPERATOR_NAMESPACE}`)
  await write(job.input, ['a'])
  await topicHolds(job.output, ['a'])

  const doomed = new TestJob(await createNamespace(unique('doomed')), 'doomed')
  await doomed.create({ kafka: { brokers: ['127.0.0.1:1'] }, pod: { nodeSelector: { nowhere: 'true' } } })
  await doomed.reaches('BrokersUnreachable', 'LagKnown')
  expect(await leader()).not.toContain(name)

  await uninstallChart()
  await remove(NAMESPACES, { name: doomed.namespace })
  await write(job.input, ['b'])
  await topicHolds(job.output, ['a', 'b'])
  expect(await job.podNames()).toEqual(pods)
  expect((await job.reaches('Running')).lastTransitionTime).toBe(ready.lastTransitionTime)

  // With Kafka out of reach and no operator, a namespace with a job in it still goes.
  await eventually(async () => expect(await get(NAMESPACES, { name: doomed.namespace })).toBeUndefined())
})
