import { test } from 'vitest'
import { apply } from '../support/kubernetes/api.ts'
import { because, secret } from '../support/kubernetes/jobs.ts'
import { prepare } from '../support/kubernetes/secure-jobs.ts'
import { topicHolds } from '../support/kubernetes/topics.ts'
import { startSecureKafka } from '../support/secure-kafka.ts'
import { jobsInNewNamespace } from './support/fixtures.ts'

const jobNamed = jobsInNewNamespace('security')

test('a job runs with the client certificate in its Secret', async (context) => {
  const job = jobNamed(context, 'mutual')
  const kafka = await startSecureKafka({ users: {}, host: process.env.KAFKA_HOST })
  context.onTestFinished(() => kafka.stop())
  await prepare(kafka, job, 'holder')
  const { cert, key } = await kafka.authority.issue('holder')
  await apply(secret(job, 'identity', { 'ca.crt': kafka.authority.cert, 'tls.crt': cert, 'tls.key': key }))
  await job.create({ kafka: { brokers: kafka.listener('SSL'), tls: { secretName: 'identity' } } })
  await job.shows({ conditions: { Ready: because('Running') }, lag: 0 })
  await topicHolds(job.output, ['a', 'b'], kafka.brokers)
})
