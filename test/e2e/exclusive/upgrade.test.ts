import { cpSync, mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { beforeAll, expect, test } from 'vitest'
import { LEASES } from '../../../operator/kube/objects.ts'
import { ROOT } from '../../support/commands.ts'
import {
  createNamespace,
  eventually,
  get,
  helm,
  kubectl,
  NAMESPACES,
  remove,
  unique,
} from '../../support/kubernetes/api.ts'
import { CHART, OPERATOR_NAMESPACE } from '../../support/kubernetes/chart.ts'
import { TestJob } from '../../support/kubernetes/jobs.ts'
import { createTopics, topicHolds, write } from '../../support/kubernetes/topics.ts'
import { jobsInNewNamespace } from '../support/fixtures.ts'
import { installChart } from '../support/install.ts'
import { operatorPods } from '../support/pods.ts'
import { uninstallChart } from '../support/uninstall.ts'

const jobNamed = jobsInNewNamespace('chart')

beforeAll(() => installChart())

const CRD = 'crd/streamingjobs.weir.dev'
const IN_HOME = `--namespace=${OPERATOR_NAMESPACE}`

/** Goes back to a release whose CRD has another short name. Other tests may have applied the CRD by hand. */
async function installOlderChart() {
  const older = mkdtempSync(join(tmpdir(), 'weir-chart-'))
  cpSync(CHART, older, { recursive: true })
  const crd = join(older, 'files/crd.yaml')
  writeFileSync(crd, readFileSync(crd, 'utf8').replace('- sj', '- oldsj'))
  await helm('upgrade', 'weir', older, IN_HOME, '--reuse-values', '--force-conflicts')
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
  await kubectl('delete', 'pod', name, IN_HOME)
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

// A change to the CRD ends every watch of jobs, so this cannot run beside other tests.
test('the CRD installs with a plain kubectl apply, far below its size limit', async () => {
  const file = join(ROOT, 'crds/streamingjobs.yaml')
  expect(await kubectl('apply', '-f', file)).toMatch(/streamingjobs.weir.dev (configured|unchanged)/)
  expect(await kubectl('apply', '--server-side', '--field-manager=another', '--dry-run=server', '-f', file)).toContain(
    'applied',
  )
  expect(statSync(file).size).toBeLessThan(128 * 1024)
})
