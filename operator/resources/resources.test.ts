import { expect, test } from 'vitest'
import { parseJob } from '../../api/job.ts'
import { sampleJob } from '../../test/support/sample-job.ts'
import { wantedReplicas } from '../reconcile/replicas.ts'
import { jobConfigMap } from './config-map.ts'
import { executorDeployment } from './deployment.ts'
import { belongsTo, childMetadata } from './identity.ts'
import { cronJob, runJob } from './runs.ts'
import { blueprintOf } from './template.ts'

const owner = { name: 'totals', namespace: 'shop', uid: 'uid' }

function build(changes = {}, code = undefined) {
  const { spec } = sampleJob(changes)
  const files = jobConfigMap(owner, spec, code)
  const defaults = { image: 'weir:1', pullPolicy: 'Never', resources: { limits: { memory: '1Gi' } } }
  const blueprint = blueprintOf({ owner, spec, configMap: files.metadata.name, claim: 'claim' }, defaults)
  const deployment = executorDeployment(blueprint, wantedReplicas({ spec }))
  return { ...blueprint, deployment, files, pod: blueprint.template.spec }
}

test('an executor can parse the manifest that it is given', () => {
  expect(parseJob(JSON.parse(build({ replicas: 3 }).files.data['job.json']))).toEqual({ valid: true, job: sampleJob() })
})

test('scaling and suspending leave the pods as they are', () => {
  const { template } = build().deployment.spec
  expect(build({ replicas: 3 }).deployment.spec).toMatchObject({ replicas: 3, template })
  expect(build({ replicas: 3, suspend: true }).deployment.spec).toMatchObject({ replicas: 0, template })
  expect(build({ autoscale: { max: 4 }, retention: { warnBefore: '1h' } }).template).toEqual(template)
})

test('every other change makes a new revision', () => {
  const builds = [
    build(),
    build({}, 'one'),
    build({}, 'two'),
    build({ log: { level: 'debug' } }),
    build({ pod: { labels: { team: 'a' } } }),
    build({ pod: { annotations: { team: 'a' } } }),
    build({ pod: { env: [{ name: 'A', value: '1' }] } }),
  ]
  expect(new Set(builds.map(({ revision }) => revision)).size).toBe(builds.length)
})

test('the grace period outlasts the drain', () => {
  expect(build({ drain: { timeout: '1m500ms' } }).pod.terminationGracePeriodSeconds).toBe(71)
})

test('each Secret is mounted once, under its own name', () => {
  const sasl = { mechanism: 'PLAIN', secretName: 'both.in-one' }
  const cluster = { brokers: ['far:9092'], tls: { secretName: 'far' } }
  const { pod } = build({
    kafka: { brokers: ['kafka:9092'], tls: { secretName: 'both.in-one' }, sasl },
    sink: { kafka: { topic: 'out', cluster } },
  })
  const secretAt = ({ name, mountPath }) => [
    mountPath,
    pod.volumes.find((each) => each.name === name).secret.secretName,
  ]
  expect(pod.containers[0].volumeMounts.slice(1).map(secretAt)).toEqual([
    ['/etc/weir/secrets/both.in-one', 'both.in-one'],
    ['/etc/weir/secrets/far', 'far'],
  ])
})

test("the operator's pull policy does not apply to a job's own image", () => {
  const [container] = build({ code: { image: { name: 'own:1', module: '/job.ts' } } }).pod.containers
  expect([container.image, container.imagePullPolicy]).toEqual(['own:1', undefined])
})

test.for([
  ['its own child', childMetadata(owner), true],
  ['the child of an earlier job of its name', childMetadata({ ...owner, uid: 'earlier' }), true],
  ['its orphan', { labels: childMetadata(owner).labels }, true],
  ["another job's child", childMetadata({ ...owner, name: 'other' }), false],
  ["a stranger's object", { labels: { app: 'totals' } }, false],
])('a job knows whether it may write to %s', ([, metadata, allowed]) => {
  expect(belongsTo(owner, metadata)).toBe(allowed)
})

test("a job's own resources replace the operator's", () => {
  const resourcesOf = (pod) => build({ pod }).pod.containers[0].resources
  expect(resourcesOf({})).toEqual({ limits: { memory: '1Gi' } })
  expect(resourcesOf({ resources: { requests: { cpu: 1 } } })).toEqual({ requests: { cpu: 1 } })
})

test('pod.env may name the zone, but not the run', () => {
  const env = ['WEIR_ZONE', 'WEIR_RUN_ID'].map((name) => ({ name, value: 'mine' }))
  const variables = build({ run: 'AvailableNow', pod: { env } }).pod.containers[0].env
  expect(variables.map(({ name, value }) => `${name}=${value ?? '?'}`)).toEqual([
    'WEIR_NODE_NAME=?',
    'WEIR_NODE_IP=?',
    'WEIR_RUN_ID=?',
    'WEIR_ZONE=mine',
  ])
})

const PREFERRED = 'preferredDuringSchedulingIgnoredDuringExecution'
const placed = (placement, changes = {}) => build({ source: { topics: ['in'], placement }, ...changes }).pod.affinity

test("PreferFixed adds the nodes that could exist to the pod's own affinity", () => {
  const own = { weight: 1, preference: { matchExpressions: [{ key: 'disk', operator: 'Exists' }] } }
  const nodes = { 'node-a': { in: [0] }, 'Not a node': { in: [1] } }
  const affinity = placed(
    { strategy: 'PreferFixed', nodes },
    { pod: { affinity: { nodeAffinity: { [PREFERRED]: [own] } } } },
  )
  expect(affinity.nodeAffinity[PREFERRED]).toMatchObject([
    own,
    { preference: { matchFields: [{ values: ['node-a'] }] } },
  ])
  expect(placed({ strategy: 'PreferConsistent' })).toBeUndefined()
})

test.for([
  ['kafka:9092', undefined],
  ['kafka.example.org:9092', undefined],
  ['10.0.0.1:9092', undefined],
  ['kafka.data:9092', ['shop', 'data']],
  ['kafka-0.brokers.data.svc.cluster.local:9092', ['shop', 'data']],
])('PreferBrokers with %s looks for brokers in %j', ([address, namespaces]) => {
  const { podAffinity } = placed({ strategy: 'PreferBrokers' }, { kafka: { brokers: [address] } })
  expect(podAffinity[PREFERRED][0].podAffinityTerm.namespaces).toEqual(namespaces)
})

test('long names give valid and distinct Jobs and CronJobs', () => {
  const names = ['x', 'y'].flatMap((end) => {
    const name = `${'a'.repeat(38)}.${'b'.repeat(10)}-${'c'.repeat(12)}${end}`
    const blueprint = { ...build(), owner: { ...owner, name, uid: end } }
    return [runJob(blueprint, 1).metadata.name, `${cronJob(blueprint, 1).metadata.name}-0123456789`]
  })
  expect(new Set(names).size).toBe(4)
  for (const name of names) expect(name).toMatch(/^(?=.{1,63}$)[a-z0-9]+([-.][a-z0-9]+)*$/)
})
