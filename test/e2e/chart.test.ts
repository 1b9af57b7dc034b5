import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { parseAllDocuments } from 'yaml'
import { LEASES } from '../../operator/kube/objects.ts'
import { ROOT } from '../support/commands.ts'
import { api, createNamespace, eventually, get, installChart, NAMESPACES, remove, unique } from './support/cluster.ts'
import { OPERATOR_NAMESPACE, operatorPods, uninstallChart, helm, kubectl, type Json } from './support/cluster.ts'
import { jobsInNewNamespace } from './support/fixtures.ts'
import { TestJob } from './support/jobs.ts'
import { createTopics, topicHolds, write } from './support/topics.ts'

const jobNamed = jobsInNewNamespace('chart')

const CHART = join(ROOT, 'charts/weir')
const CRD = 'crd/streamingjobs.weir.dev'
const IN_HOME = `--namespace=${OPERATOR_NAMESPACE}`

const render = async (...values: string[]): Promise<Json[]> =>
  parseAllDocuments(await helm('template', 'weir', CHART, ...values.map((value) => `--set-json=${value}`))).map(
    (each) => each.toJS(),
  )

const operatorMay = (request: string) => may(`system:serviceaccount:${OPERATOR_NAMESPACE}:weir-operator`, request)

async function may(user: string, request: string, namespace = 'default') {
  const [verb, path] = request.split(' ')
  const [name, subresource] = path.split('/')
  const [resource, ...group] = name.split('.')
  const resourceAttributes = { namespace, verb, resource, subresource, group: group.join('.') }
  const spec = { user, resourceAttributes }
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

test('helm test passes, and the roles view and edit cover jobs', async () => {
  const { namespace } = jobNamed
  await installChart()
  expect(await helm('test', 'weir', IN_HOME, '--logs')).toContain('leads, and can read jobs')
  for (const role of ['view', 'edit'])
    await kubectl('create', 'rolebinding', role, `--clusterrole=${role}`, `--user=${role}`, '-n', namespace)
  const requests = [
    'list streamingjobs.weir.dev',
    'create streamingjobs.weir.dev',
    'patch streamingjobs.weir.dev/scale',
    'patch streamingjobs.weir.dev/status',
  ]
  const rightsOf = (user: string) => Promise.all(requests.map((request) => may(user, request, namespace)))
  await eventually(async () => expect(await rightsOf('edit')).toEqual([true, true, true, false]))
  expect(await rightsOf('view')).toEqual([true, false, false, false])
})

test('values reach their objects, and a misspelt one is refused', async () => {
  const digest = `sha256:${'a'.repeat(64)}`
  const objects = await render(
    `image.digest="${digest}"`,
    'imagePullSecrets=[{"name":"pull"}]',
    'prometheusRule={"enabled":true,"labels":{"release":"mine"},"runbookUrl":"https://example.org/weir"}',
    'networkPolicy.enabled=true',
  )
  const ofKind = (kind: string) => objects.filter((object) => object?.kind === kind)
  expect(ofKind('Deployment')[0].spec.template.spec).toMatchObject({
    imagePullSecrets: [{ name: 'pull' }],
    containers: [
      {
        image: `weir.local/weir@${digest}`,
        args: expect.arrayContaining([`--executor-image=weir.local/weir@${digest}`]),
      },
    ],
  })
  const [{ metadata, spec }] = ofKind('PrometheusRule')
  expect(metadata.labels.release).toBe('mine')
  expect(spec.groups[0].rules[0].annotations).toEqual({
    summary: expect.stringContaining('{{ $labels.job_name }}'),
    runbook_url: 'https://example.org/weir#a-job-is-stalled',
  })
  expect(ofKind('NetworkPolicy')[0].spec, 'with no peers, nothing gets in').not.toHaveProperty('ingress')
  expect(ofKind('ConfigMap').map(({ metadata, data }) => [metadata.labels.grafana_dashboard, data])).toEqual(
    ['weir-job.json', 'weir-jobs.json', 'weir-operator.json'].map((file) => [
      '1',
      { [file]: readFileSync(join(CHART, 'dashboards', file), 'utf8') },
    ]),
  )
  await expect(render('podMonitor.enable=true')).rejects.toThrow(/enable/)
})

/** Goes back to a release whose CRD has another short name. Other tests may have applied the CRD by hand. */
async function installOlderChart() {
  const older = mkdtempSync(join(tmpdir(), 'weir-chart-'))
  cpSync(CHART, older, { recursive: true })
  const crd = join(older, 'files/crd.yaml')
  writeFileSync(crd, readFileSync(crd, 'utf8').replace('- sj', '- oldsj'))
  const owner = ['meta.helm.sh/release-name=weir', `meta.helm.sh/release-namespace=${OPERATOR_NAMESPACE}`]
  await kubectl('annotate', '--overwrite', CRD, ...owner)
  await helm('upgrade', 'weir', older, IN_HOME, '--reuse-values', '--take-ownership', '--force-conflicts')
  rmSync(older, { recursive: true })
}

const shortNames = () => kubectl('get', CRD, '-o=jsonpath={.spec.names.shortNames[*]}')

test('jobs and the CRD survive an upgrade, the loss of the leader, and an uninstall', async (context) => {
  const job = jobNamed(context, 'survivor')
  const leader = async () =>
    (await get(LEASES, { namespace: OPERATOR_NAMESPACE, name: 'weir-operator' })).spec.holderIdentity
  await createTopics([job.input, job.output])
  await job.create()
  const ready = await job.reaches('Running')
  const pods = await job.podNames()

  await installOlderChart()
  expect(await shortNames()).toBe('oldsj')
  await installChart({
    replicas: '2',
    logLevel: 'debug',
    'networkPolicy.enabled': 'true',
    'networkPolicy.metricsFrom[0].podSelector.matchLabels.app': 'prometheus',
    'networkPolicy.egress[0].to[0].ipBlock.cidr': '0.0.0.0/0',
  })
  expect(await shortNames()).toBe('sj')
  await eventually(async () =>
    expect(await kubectl('get', 'pdb/weir-operator', IN_HOME, '-o=jsonpath={.status.disruptionsAllowed}')).toBe('1'),
  )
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
