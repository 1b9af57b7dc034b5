import { expect, test } from 'vitest'
import { because } from '../support/kubernetes/jobs.ts'
import { createTopicWith, write } from '../support/kubernetes/topics.ts'
import { jobsUnderNewOperator } from './support/fixtures.ts'

const [jobNamed] = jobsUnderNewOperator('retention')

const RISK = 'RetentionAtRisk'
const REMAINING = 'weir_job_retention_remaining_seconds{cause="records"}'

test('retention warns when unread records begin to fill retention.bytes', async (context) => {
  const job = jobNamed(context, 'size')
  const fill = (kilobytes: number) => write(job.input, Array(kilobytes).fill('x'.repeat(1000)))
  await createTopicWith(job.input, { 'retention.ms': -1, 'retention.bytes': 1_000_000 })
  await fill(300)
  await job.create({ suspend: true })
  await job.shows({ conditions: { [RISK]: because('TimeLeft') }, status: { retention: { cause: 'Size' } } })
  await fill(400)
  const { metrics } = await job.shows({
    conditions: { [RISK]: because('LogFillingUp', 'raise retention.bytes') },
    lag: 700,
    metrics: { weir_job_retention_at_risk: 1, weir_job_lag_records: 700 },
  })
  expect(metrics[REMAINING]).toBeLessThan(metrics.weir_job_lag_seconds)
})
