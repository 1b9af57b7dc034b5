import { expect, test } from 'vitest'
import { parseJob } from '../../api/job.ts'
import { sampleJob } from '../../test/support/sample-job.ts'
import { jobConfigMap } from './config-map.ts'
import { executorDeployment } from './deployment.ts'
import { belongsTo, childMetadata } from './identity.ts'

const owner = { name: 'totals', namespace: 'shop', uid: 'uid' }

function build(changes = {}, code = undefined) {
  const { spec } = sampleJob(changes)
  const files = jobConfigMap(owner, spec, code)
  const image = { name: 'weir:1', pullPolicy: 'Never' }
  const built = executorDeployment({ owner, spec, configMap: files.metadata.name, image, claim: 'claim' })
  return { ...built, files, pod: built.deployment.spec.template.spec }
}

test('an executor can parse the manifest that it is given', () => {
  expect(parseJob(JSON.parse(build({ replicas: 3 }).files.data['job.json']))).toEqual({ valid: true, job: sampleJob() })
})

test('scaling and suspending leave the pods as they are', () => {
  const { template } = build().deployment.spec
  expect(build({ replicas: 3 }).deployment.spec).toMatchObject({ replicas: 3, template })
  expect(build({ replicas: 3, suspend: true }).deployment.spec).toMatchObject({ replicas: 0, template })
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
