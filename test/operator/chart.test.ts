import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { parseAllDocuments } from 'yaml'
import { api, createNamespace, eventually, helm, kubectl, unique, type Json } from '../support/kubernetes/api.ts'
import { CHART, OPERATOR_NAMESPACE } from '../support/kubernetes/chart.ts'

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

test('the roles view and edit cover jobs', async () => {
  const namespace = await createNamespace(unique('roles'))
  for (const role of ['view', 'edit'])
    await kubectl('create', 'rolebinding', role, `--clusterrole=${role}`, `--user=${role}`, '-n', namespace)
  const requests = [
    'list streamingjobs.weir.dev',
    'create streamingjobs.weir.dev',
    'patch streamingjobs.weir.dev/scale',
    'patch streamingjobs.weir.dev/status',
  ]
  const rightsOf = (user: string) => Promise.all(requests.map((request) => may(user, request, namespace)))
  await eventually(async () =>
    expect({ edit: await rightsOf('edit'), view: await rightsOf('view') }).toEqual({
      edit: [true, true, true, false],
      view: [true, false, false, false],
    }),
  )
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
