import { test } from 'vitest'
import { TcpRelay } from '../support/kubernetes/tcp-relay.ts'
import { BROKERS, createTopics, topicHolds, write } from '../support/kubernetes/topics.ts'
import { jobsInNewNamespace } from './support/fixtures.ts'

const jobNamed = jobsInNewNamespace('bad-input')

test('a job names brokers that do not answer, loses nothing, and recovers unaided', async (context) => {
  const job = jobNamed(context, 'brokers')
  const { address } = await TcpRelay.start(context, process.env.KAFKA_HOST!)
  await createTopics([job.input, job.output])
  await write(job.input, ['a'])
  await job.create({ kafka: { brokers: [address], requestTimeout: '2s' } })
  await job.reaches('BrokersUnreachable', 'Ready', address)
  await job.edit({ kafka: { brokers: BROKERS, requestTimeout: '30s' } })
  await job.reaches('Running')
  await topicHolds(job.output, ['a'])
})
