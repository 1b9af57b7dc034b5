import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest'
import { CONFIG_MAPS, DEPLOYMENTS, EVENTS, JOBS, PODS } from '../../operator/kube/objects.ts'
import { apply, eventually, list } from '../support/kubernetes/api.ts'
import { because, secret, type TestJob } from '../support/kubernetes/jobs.ts'
import { prepare } from '../support/kubernetes/secure-jobs.ts'
import { topicHolds, write } from '../support/kubernetes/topics.ts'
import { startSecureKafka, type SecureKafka } from '../support/secure-kafka.ts'
import { jobsInNewNamespace } from './support/fixtures.ts'
import { logOf, operatorPods, pageOf, restarted, touch } from './support/pods.ts'

const jobNamed = jobsInNewNamespace('security')

const USERS = { 'user-runner': 'password-of-runner' }
const ROTATED = 'password-after-rotation'
const WRONG = 'password-that-is-wrong'

let kafka: SecureKafka

beforeAll(async () => {
  kafka = await startSecureKafka({ users: USERS, host: process.env.KAFKA_HOST })
})
afterAll(() => kafka?.stop())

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
      for (const pod of await job.pods()) await touch(pod)
    }
    await prepare(kafka, job, 'user-runner')
    await apply(secret(job, 'trust', { 'ca.crt': kafka.authority.cert }))
    const sasl = { mechanism: 'SCRAM-SHA-512', secretName: 'login' }
    await job.create({ kafka: { brokers: kafka.listener('SASL_SSL'), tls: { secretName: 'trust' }, sasl } })
    await job.reaches('SecretMissing', 'Ready', 'Secret login does not exist')
    await apply(secret(job, 'login', { username: 'user-runner' }))
    await job.reaches('SecretInvalid', 'Ready', 'Secret login has no key password')

    await setPassword(WRONG)
    await job.reaches('AuthenticationFailed', 'Ready', 'Secret login')
    await job.lagFails('AuthenticationFailed', 'password in Secret login')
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
    await job.lagFails('AuthenticationFailed', 'password in Secret login')
    await job.reaches('AuthenticationFailed')
    await refreshed(ROTATED, 'Running')
    await write(job.input, ['c'], kafka)
    await topicHolds(job.output, ['a', 'b', 'c'], kafka.brokers)
    await job.lagBecomes(0)
    expect(await job.pods()).toMatchObject([{ metadata: { uid: pod.metadata.uid }, ...restarted(0) }])
    await expectNoCredentials(job, pod)
  })

  test('a job runs with the client certificate in its Secret', async (context) => {
    const job = jobNamed(context, 'mutual')
    await prepare(kafka, job, 'holder')
    const { cert, key } = await kafka.authority.issue('holder')
    await apply(secret(job, 'identity', { 'ca.crt': kafka.authority.cert, 'tls.crt': cert, 'tls.key': key }))
    await job.create({ kafka: { brokers: kafka.listener('SSL'), tls: { secretName: 'identity' } } })
    await job.shows({ conditions: { Ready: because('Running') }, lag: 0 })
    await topicHolds(job.output, ['a', 'b'], kafka.brokers)
  })
})
