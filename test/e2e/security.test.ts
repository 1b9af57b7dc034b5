import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest'
import { CONFIG_MAPS, DEPLOYMENTS, EVENTS, JOBS, PODS } from '../../operator/kube/objects.ts'
import { createAuthority } from '../support/certificates.ts'
import { startSecureKafka, type Grant, type SecureKafka } from '../support/secure-kafka.ts'
import { apply, eventually, installChart, list, logOf, operatorPods, pageOf, patch } from './support/cluster.ts'
import { jobsInNewNamespace } from './support/fixtures.ts'
import { secret, type TestJob } from './support/jobs.ts'
import { createTopics, createTopicWith, topicHolds, write } from './support/topics.ts'

const jobNamed = jobsInNewNamespace('security')
const neighbourNamed = jobsInNewNamespace('neighbour')

const USERS = {
  'user-runner': 'password-of-runner',
  'user-plain': 'password-of-plain',
  'user-stranger': 'password-of-stranger',
}
const ROTATED = 'password-after-rotation'
const WRONG = 'password-that-is-wrong'

let kafka: SecureKafka

beforeAll(async () => {
  ;[kafka] = await Promise.all([startSecureKafka({ users: USERS, host: process.env.KAFKA_HOST }), installChart()])
})
afterAll(() => kafka?.stop())

const accessOf = (job: TestJob): Grant[] => [
  { operation: 'READ', resource: 'TOPIC', name: job.input },
  { operation: 'READ', resource: 'GROUP', name: job.group },
  { operation: 'WRITE', resource: 'TOPIC', name: job.output },
  ...(['CREATE', 'READ', 'WRITE'] as const).map((operation): Grant => ({
    operation,
    resource: 'TOPIC',
    name: `${job.group}.weir-`,
    prefixed: true,
  })),
]

/** Gives the job two records to read, and a user the rights to run it. */
async function prepare(job: TestJob, user?: string) {
  await createTopics([job.input, job.output], 1, kafka.brokers)
  await write(job.input, ['a', 'b'], kafka)
  if (user) await kafka.allow(user, accessOf(job))
}

const withPassword = (secretName: string, mechanism = 'PLAIN') => ({
  brokers: kafka.listener('SASL_PLAINTEXT'),
  sasl: { mechanism, secretName },
})

const lagFault = async (job: TestJob, reason: string, message: string) =>
  eventually(async () => {
    expect((await job.reaches(reason, 'LagKnown')).message).toContain(message)
    expect((await job.read()).status.lag).toBeUndefined()
  })

/** Looks for credentials in all that the operator and the executors have written. */
async function expectNoCredentials({ namespace }: TestJob, executor: object) {
  const objects = await Promise.all([CONFIG_MAPS, DEPLOYMENTS, EVENTS, JOBS, PODS].map((kind) => list(kind, namespace)))
  const pods = [executor, ...(await operatorPods())]
  const pages = await Promise.all([
    ...pods.flatMap((pod) => [logOf(pod), pageOf(pod, 'metrics')]),
    pageOf(executor, 'status'),
  ])
  const everything = JSON.stringify([objects, pages])
  expect(everything).toContain('AuthenticationFailed')
  for (const value of [...Object.entries(USERS).flat(), ROTATED, WRONG, 'PRIVATE KEY']) {
    expect(everything.includes(value) || everything.includes(btoa(value)), value).toBe(false)
  }
}

describe.concurrent('on brokers with TLS, SASL and ACLs', () => {
  test('a job names a missing Secret, key and password, then runs, and follows a rotation', async (context) => {
    const job = jobNamed(context, 'scram')
    const setPassword = async (password: string) => {
      await apply(secret(job, 'login', { username: 'user-runner', password }))
      // The kubelet refreshes a mounted Secret within a minute or two, or at once when the pod is touched.
      const annotations = { touched: String(Date.now()) }
      for (const { metadata } of await job.pods()) await patch(PODS, metadata, { metadata: { annotations } })
    }
    await prepare(job, 'user-runner')
    await apply(secret(job, 'trust', { 'ca.crt': kafka.authority.cert }))
    const sasl = { mechanism: 'SCRAM-SHA-512', secretName: 'login' }
    await job.create({ kafka: { brokers: kafka.listener('SASL_SSL'), tls: { secretName: 'trust' }, sasl } })
    expect((await job.reaches('SecretMissing')).message).toContain('Secret login does not exist')
    await apply(secret(job, 'login', { username: 'user-runner' }))
    expect((await job.reaches('SecretInvalid')).message).toContain('Secret login has no key password')

    await setPassword(WRONG)
    expect((await job.reaches('AuthenticationFailed')).message).toContain('Secret login')
    await lagFault(job, 'AuthenticationFailed', 'password in Secret login')
    const [pod] = await job.pods()
    const refreshed = (password: string, reason: string) =>
      eventually(async () => {
        await setPassword(password)
        await vi.waitFor(async () => expect((await job.read()).status.conditions[0].reason).toBe(reason), 3000)
      })

    await refreshed(USERS['user-runner'], 'Running')
    await topicHolds(job.output, ['a', 'b'], kafka.brokers)
    await job.lagBecomes(0)

    await kafka.setPassword('user-runner', ROTATED)
    await lagFault(job, 'AuthenticationFailed', 'password in Secret login')
    await job.reaches('AuthenticationFailed')
    await refreshed(ROTATED, 'Running')
    await write(job.input, ['c'], kafka)
    await topicHolds(job.output, ['a', 'b', 'c'], kafka.brokers)
    await job.lagBecomes(0)
    expect(await job.pods()).toMatchObject([
      { metadata: { uid: pod.metadata.uid }, status: { containerStatuses: [{ restartCount: 0 }] } },
    ])
    await expectNoCredentials(job, pod)
  })

  test('the operator names an untrusted certificate and a missing one, and follows a new CA', async (context) => {
    const job = jobNamed(context, 'mutual')
    await prepare(job, 'holder')
    await apply(secret(job, 'identity', { 'ca.crt': (await createAuthority('Another CA')).cert }))
    await job.create({ suspend: true, kafka: { brokers: kafka.listener('SSL'), tls: { secretName: 'identity' } } })
    await lagFault(job, 'CertificateUntrusted', kafka.listener('SSL')[0])

    await apply(secret(job, 'identity', { 'ca.crt': kafka.authority.cert }))
    await lagFault(job, 'TlsFailed', 'client certificate')

    const { cert, key } = await kafka.authority.issue('holder')
    await apply(secret(job, 'identity', { 'ca.crt': kafka.authority.cert, 'tls.crt': cert, 'tls.key': key }))
    await job.lagBecomes(2)
    await job.edit({ suspend: false })
    await job.reaches('Running')
    await topicHolds(job.output, ['a', 'b'], kafka.brokers)
  })

  test('the operator names each missing ACL, and needs no Read itself', async (context) => {
    const job = jobNamed(context, 'rights')
    await createTopicWith(job.input, { 'retention.bytes': 2 ** 40 }, kafka.brokers)
    await prepare(job)
    await apply(secret(job, 'stranger', { username: 'user-stranger', password: USERS['user-stranger'] }))
    await job.create({ suspend: true, kafka: withPassword('stranger', 'SCRAM-SHA-256') })
    await lagFault(job, 'NotAuthorized', `Describe topic ${job.input}`)
    await kafka.allow('user-stranger', [{ operation: 'DESCRIBE', resource: 'TOPIC', name: job.input }])
    await lagFault(job, 'NotAuthorized', `Describe group ${job.group}`)
    await kafka.allow('user-stranger', [{ operation: 'DESCRIBE', resource: 'GROUP', name: job.group }])
    await job.lagBecomes(2)

    const unknownUntil = async (message: string, grant: Grant) => {
      await eventually(async () => {
        const condition = await job.reaches('NotAuthorized', 'RetentionAtRisk')
        expect(condition).toMatchObject({ status: 'Unknown', message: expect.stringContaining(message) })
      })
      await kafka.allow('user-stranger', [grant])
    }
    const cluster = { resource: 'CLUSTER', name: 'kafka-cluster' } as const
    await unknownUntil(`DescribeConfigs on topic ${job.input}`, {
      operation: 'DESCRIBE_CONFIGS',
      resource: 'TOPIC',
      name: job.input,
    })
    await unknownUntil('Describe the cluster', { operation: 'DESCRIBE', ...cluster })
    await job.reaches('TimeLeft', 'RetentionAtRisk')
    await kafka.allow('user-stranger', accessOf(job))
    await job.edit({ suspend: false })
    await job.lagBecomes(0)
    await job.edit({ suspend: true })
    await unknownUntil('DescribeConfigs on the cluster', { operation: 'DESCRIBE_CONFIGS', ...cluster })
    await eventually(async () => expect((await job.status()).retention).toHaveProperty('offsetsDeadline'))
  })

  test("one namespace's credentials never serve another", async (context) => {
    const [job, neighbour] = [jobNamed(context, 'tenant'), neighbourNamed(context, 'tenant')]
    await Promise.all([prepare(job, 'user-plain'), prepare(neighbour, 'user-plain')])
    await apply(secret(job, 'shared-name', { username: 'user-plain', password: USERS['user-plain'] }))
    await job.create({ replicas: 0, kafka: withPassword('shared-name') })
    await job.lagBecomes(2)

    await neighbour.create({ replicas: 0, kafka: withPassword('shared-name') })
    await neighbour.reaches('SecretMissing')
    await lagFault(neighbour, 'SecretMissing', neighbour.namespace)
    await apply(secret(neighbour, 'shared-name', { username: 'user-plain', password: WRONG }))
    await lagFault(neighbour, 'AuthenticationFailed', 'Secret shared-name')
    await job.lagBecomes(2)
  })
})
