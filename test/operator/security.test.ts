import kafkajs from 'kafkajs'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { formatMetadata } from '../../api/commit-metadata.ts'
import { createAuthority } from '../support/certificates.ts'
import { apply, eventually } from '../support/kubernetes/api.ts'
import { secret, type TestJob } from '../support/kubernetes/jobs.ts'
import { prepare } from '../support/kubernetes/secure-jobs.ts'
import { createTopicWith } from '../support/kubernetes/topics.ts'
import { startSecureKafka, type Grant, type SecureKafka } from '../support/secure-kafka.ts'
import { jobsUnderNewOperator } from './support/fixtures.ts'

const [jobNamed, neighbourNamed] = jobsUnderNewOperator('security', 'neighbour')

const USERS = { 'user-plain': 'password-of-plain', 'user-stranger': 'password-of-stranger' }
const WRONG = 'password-that-is-wrong'

let kafka: SecureKafka

beforeAll(async () => {
  kafka = await startSecureKafka({ users: USERS })
})
afterAll(() => kafka?.stop())

const withPassword = (secretName: string, mechanism = 'PLAIN') => ({
  brokers: kafka.listener('SASL_PLAINTEXT'),
  sasl: { mechanism, secretName },
})

/** Commits an offset with an executor's note, from which the operator learns when the offsets expire. */
async function commitAsExecutor({ group, input }: TestJob, offset: number) {
  const client = new kafkajs.Kafka({ brokers: kafka.brokers, logLevel: kafkajs.logLevel.NOTHING })
  const consumer = client.consumer({ groupId: group, maxWaitTimeInMs: 100 })
  const joined = new Promise((resolve) => consumer.on(consumer.events.GROUP_JOIN, resolve))
  await consumer.subscribe({ topic: input })
  await consumer.run({ autoCommit: false, eachBatch: () => Promise.resolve() })
  await joined
  const metadata = formatMetadata({ time: Date.now() })
  await consumer.commitOffsets([{ topic: input, partition: 0, offset: String(offset), metadata }])
  await consumer.disconnect()
}

describe.concurrent('on brokers with TLS, SASL and ACLs', () => {
  test('the operator names an untrusted certificate and a missing one, and follows a new CA', async (context) => {
    const job = jobNamed(context, 'mutual')
    await prepare(kafka, job, 'holder')
    await apply(secret(job, 'identity', { 'ca.crt': (await createAuthority('Another CA')).cert }))
    await job.create({ suspend: true, kafka: { brokers: kafka.listener('SSL'), tls: { secretName: 'identity' } } })
    await job.lagFails('CertificateUntrusted', kafka.listener('SSL')[0])

    await apply(secret(job, 'identity', { 'ca.crt': kafka.authority.cert }))
    await job.lagFails('TlsFailed', 'client certificate')

    const { cert, key } = await kafka.authority.issue('holder')
    await apply(secret(job, 'identity', { 'ca.crt': kafka.authority.cert, 'tls.crt': cert, 'tls.key': key }))
    await job.lagBecomes(2)
  })

  test('the operator names each missing ACL, and needs no Read itself', async (context) => {
    const job = jobNamed(context, 'rights')
    await createTopicWith(job.input, { 'retention.bytes': 2 ** 40 }, kafka.brokers)
    await prepare(kafka, job)
    await apply(secret(job, 'stranger', { username: 'user-stranger', password: USERS['user-stranger'] }))
    await job.create({ suspend: true, kafka: withPassword('stranger', 'SCRAM-SHA-256') })
    await job.lagFails('NotAuthorized', `Describe topic ${job.input}`)
    await kafka.allow('user-stranger', [{ operation: 'DESCRIBE', resource: 'TOPIC', name: job.input }])
    await job.lagFails('NotAuthorized', `Describe group ${job.group}`)
    await kafka.allow('user-stranger', [{ operation: 'DESCRIBE', resource: 'GROUP', name: job.group }])
    await job.lagBecomes(2)

    const unknownUntil = async (message: string, grant: Grant) => {
      expect((await job.reaches('NotAuthorized', 'RetentionAtRisk', message)).status).toBe('Unknown')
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
    await commitAsExecutor(job, 2)
    await job.lagBecomes(0)
    await unknownUntil('DescribeConfigs on the cluster', { operation: 'DESCRIBE_CONFIGS', ...cluster })
    await eventually(async () => expect((await job.status()).retention).toHaveProperty('offsetsDeadline'))
  })

  test("one namespace's credentials never serve another", async (context) => {
    const [job, neighbour] = [jobNamed(context, 'tenant'), neighbourNamed(context, 'tenant')]
    await Promise.all([prepare(kafka, job, 'user-plain'), prepare(kafka, neighbour, 'user-plain')])
    await apply(secret(job, 'shared-name', { username: 'user-plain', password: USERS['user-plain'] }))
    await job.create({ replicas: 0, kafka: withPassword('shared-name') })
    await job.lagBecomes(2)

    await neighbour.create({ replicas: 0, kafka: withPassword('shared-name') })
    await neighbour.reaches('SecretMissing')
    await neighbour.lagFails('SecretMissing', neighbour.namespace)
    await apply(secret(neighbour, 'shared-name', { username: 'user-plain', password: WRONG }))
    await neighbour.lagFails('AuthenticationFailed', 'Secret shared-name')
    await job.lagBecomes(2)
  })
})
