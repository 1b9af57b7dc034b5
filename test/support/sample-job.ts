import { parseJob, type Job } from '../../api/job.ts'

/** A valid job, with its defaults, for tests that need no service. */
export function sampleJob(spec: object = {}, metadata: object = {}): Job {
  const parsed = parseJob({
    apiVersion: 'weir.dev/v1',
    kind: 'StreamingJob',
    metadata: { name: 'totals', namespace: 'shop', ...metadata },
    spec: {
      kafka: { brokers: ['kafka:9092'] },
      source: { topics: ['in'] },
      sink: { kafka: { topic: 'out' } },
      ...spec,
    },
  })
  if (!parsed.valid) throw new Error(parsed.faults.join('\n'))
  return parsed.job
}
