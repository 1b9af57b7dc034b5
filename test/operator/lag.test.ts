import { describe, expect, test } from 'vitest'
import { withAdmin } from '../support/admin.ts'
import { TcpRelay } from '../support/kubernetes/tcp-relay.ts'
import { BROKERS, createTopics, producerOf, write } from '../support/kubernetes/topics.ts'
import { jobsUnderNewOperator } from './support/fixtures.ts'

const [jobNamed] = jobsUnderNewOperator('lag')

const expire = (topic: string, offset: number) =>
  withAdmin(BROKERS, async (admin) => {
    // kafkajs deletes only from a topic that it has looked up.
    await admin.fetchTopicOffsets(topic)
    await admin.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset: String(offset) }] })
  })

describe.concurrent('lag', () => {
  test('is 0 when everything has expired and the group is new', async (context) => {
    const job = jobNamed(context, 'expired')
    await createTopics([job.input])
    await write(job.input, ['a', 'b', 'c', 'd', 'e'])
    await job.create({ suspend: true })
    await job.lagBecomes(5)
    await expire(job.input, 3)
    await job.lagBecomes(2)
    await expire(job.input, 5)
    await job.lagBecomes(0)
  })

  test('ends where an open transaction begins', async (context) => {
    const job = jobNamed(context, 'transaction')
    await createTopics([job.input])
    await write(job.input, ['a'])
    const producer = producerOf({ transactionalId: job.group, transactionTimeout: 300_000 })
    await producer.connect()
    context.onTestFinished(() => producer.disconnect())
    const transaction = await producer.transaction()
    await transaction.send({ topic: job.input, messages: [{ value: 'b' }, { value: 'c' }] })
    await job.create({ suspend: true })
    await job.lagBecomes(1)
    await transaction.commit()
    // The commit marker has an offset too.
    await job.lagBecomes(4)
  })

  test("follows a pattern, without the job's own output", async (context) => {
    const job = jobNamed(context, 'pattern')
    await createTopics([job.input, job.output])
    await Promise.all([write(job.input, ['a']), write(job.output, ['b'])])
    await job.create({ suspend: true, source: { topicPattern: `${job.namespace}\\.pattern\\..*` } })
    await job.lagBecomes(1)
    await createTopics([`${job.input}2`])
    await write(`${job.input}2`, ['c', 'd'])
    await job.lagBecomes(3)
  })

  test('is not sought for a pattern that would take seconds to compile', async (context) => {
    const job = jobNamed(context, 'vast-pattern')
    await job.create({ source: { topicPattern: '(.?){1000}'.repeat(5) } })
    await job.reaches('SpecInvalid', 'Stalled', 'spec.source.topicPattern')
  })

  test('is unknown, not 0, while the queries fail, and the replicas hold', async (context) => {
    const job = jobNamed(context, 'outage')
    const relay = await TcpRelay.start(context, '127.0.0.1', BROKERS[0])
    await createTopics([job.input])
    await write(job.input, ['a'])
    await job.create({ replicas: 2, kafka: { brokers: [relay.address] }, pod: { nodeSelector: { nowhere: 'true' } } })
    await job.lagBecomes(1)
    relay.target = undefined
    await job.lagFails('BrokersUnreachable')
    expect((await job.deployment()).spec.replicas).toBe(2)
    relay.target = BROKERS[0]
    await job.lagBecomes(1)
  })
})
