import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { withAdmin } from '../support/admin.ts'
import { startKafka, type Kafka } from '../support/kafka.ts'
import { eventually } from '../support/kubernetes/api.ts'
import { because, including } from '../support/kubernetes/jobs.ts'
import {
  createTopics,
  createTopicWith,
  read,
  send,
  steadyLoad,
  topicHolds,
  write,
} from '../support/kubernetes/topics.ts'
import { jobsInNewNamespace } from './support/fixtures.ts'

const jobNamed = jobsInNewNamespace('retention')
const [RISK, LOST] = ['RetentionAtRisk', 'DataLost']
const REMAINING = 'weir_job_retention_remaining_seconds{cause="records"}'

/** It deletes what has expired within half a second, and keeps offsets for the shortest time that Kafka allows. */
let hasty: Kafka

beforeAll(async () => {
  const properties = {
    'log.initial.task.delay.ms': '0',
    'log.retention.check.interval.ms': '500',
    'offsets.retention.minutes': '1',
    'offsets.retention.check.interval.ms': '500',
  }
  hasty = await startKafka({ host: process.env.KAFKA_HOST, properties })
})
afterAll(() => hasty?.stop())

const commitsOf = (groupId: string, brokers: string[]) =>
  withAdmin(brokers, async (admin) => (await admin.listTopics(), admin.fetchOffsets({ groupId })))

describe.concurrent('retention', () => {
  test('warns before records age out, names the loss, halts, and skips when told to', async (context) => {
    const job = jobNamed(context, 'age')
    await createTopicWith(job.input, { 'retention.ms': 24_000 }, hasty.brokers)
    await createTopics([job.output], 1, hasty.brokers)
    await job.create({ kafka: { brokers: hasty.brokers } })
    await eventually(async () => expect(await commitsOf(job.group, hasty.brokers)).not.toEqual([]))
    await job.edit({ suspend: true })
    await job.reaches('Suspended')

    await write(job.input, ['a', 'b', 'c'], hasty)
    const [written] = (await read(job.input, { format: '%T', brokers: hasty.brokers })).map(Number)
    const { status, conditions } = await job.shows({ conditions: { [RISK]: because('RecordsAgingOut') } })
    const [warning, { recordsDeadline, ...retention }] = [conditions[RISK], status.retention]
    expect(Date.parse(recordsDeadline)).toBe(Math.floor((written + 24_000) / 1000) * 1000)
    expect(retention).toMatchObject({ cause: 'Age', topic: job.input, partition: 0 })
    expect(warning.message).toContain(`${job.input} partition 0 can be deleted from ${recordsDeadline}`)
    expect(Date.parse(warning.lastTransitionTime)).toBeGreaterThanOrEqual(written + 11_000)

    await job.shows({
      conditions: { [LOST]: because('PositionOutsideLog', `3 unread records of topic ${job.input} partition 0`) },
      events: including({ reason: RISK, type: 'Warning', message: warning.message }),
    })

    await job.edit({ suspend: false })
    await job.shows({
      conditions: {
        [LOST]: because('Halted', /^3 records of .* partition 0 .*onDataLoss to Skip/),
        Stalled: because('DataLost'),
      },
      metrics: { weir_job_data_lost: 1, weir_job_lost_records: 3, weir_job_executor_restarts: 0 },
    })

    await job.edit({ retention: { onDataLoss: 'Skip' } })
    await job.reaches('Skipped', LOST, 'goes on from the oldest record')
    await write(job.input, ['d'], hasty)
    await topicHolds(job.output, ['d'], hasty.brokers)
    await job.shows({ status: { retention: { lostRecords: 3 } } })
  })

  test('warns before offsets expire, and the job resumes all the same', async (context) => {
    const job = jobNamed(context, 'offsets')
    await createTopics([job.input, job.output], 1, hasty.brokers)
    await write(job.input, ['a'], hasty)
    await job.create({ kafka: { brokers: hasty.brokers } })
    await topicHolds(job.output, ['a'], hasty.brokers)
    await job.edit({ suspend: true })
    const { status, conditions } = await job.shows({ conditions: { [RISK]: because('OffsetsExpiring') } })
    const { offsetsDeadline } = status.retention
    expect(conditions[RISK].message).toContain(offsetsDeadline)
    const gone = await job.reaches('OffsetsGone', RISK)
    expect(Date.parse(gone.lastTransitionTime)).toBeGreaterThanOrEqual(Date.parse(offsetsDeadline))

    await write(job.input, ['b'], hasty)
    await job.edit({ suspend: false })
    await topicHolds(job.output, ['a', 'b'], hasty.brokers)
    await job.reaches('TimeLeft', RISK)
  })

  test('never warns a job that keeps up, though the whole retention is below warnBefore', async (context) => {
    const job = jobNamed(context, 'keeping-up')
    await createTopicWith(job.input, { 'retention.ms': 60_000 })
    await createTopics([job.output])
    await job.create()
    await job.reaches('Running')
    const stopLoad = await steadyLoad(job.input, ['key'])
    context.onTestFinished(async () => void (await stopLoad()))
    // Until the first records are past half the retention.
    await eventually(
      async () => {
        const times = (await read(job.output, { format: '%T' })).map(Number)
        expect(times.at(-1)! - times[0]).toBeGreaterThan(35_000)
      },
      120,
      5000,
    )
    await job.reaches('TimeLeft', RISK)
    expect(await job.eventsOf(RISK)).toEqual([])
    expect((await job.metrics())[REMAINING]).toBeGreaterThan(30)
  })

  test('warns a job that runs but lags', async (context) => {
    const job = jobNamed(context, 'lagging')
    await createTopicWith(job.input, { 'retention.ms': 3_600_000 })
    await createTopics([job.output])
    // A record a minute, for the last 50 minutes. The job takes 10 of them and then waits.
    const first = Date.now() - 50 * 60_000
    const messages = Array.from({ length: 50 }, (_, index) => ({
      value: `${index}`,
      timestamp: `${first + index * 60_000}`,
    }))
    await send(job.input, messages)
    const inline = `import { defineJob } from 'weir'
      export default defineJob((stream) => stream.json().map((n) => { if (n === 10) throw new Error('no'); return n }))`
    await job.create({ code: { inline } })
    const deadline = first + 70 * 60_000
    await job.shows({
      lag: 40,
      conditions: { [RISK]: because('RecordsAgingOut', 'Let the job catch up') },
      status: {
        retention: { recordsDeadline: expect.toSatisfy((time) => Math.abs(Date.parse(time) - deadline) < 5000) },
      },
      metrics: { weir_job_lag_seconds: expect.toSatisfy((seconds) => seconds >= 40 * 60) },
    })
  })
})
