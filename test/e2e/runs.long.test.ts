import { describe, expect, test } from 'vitest'
import { CRON_JOBS } from '../../operator/kube/objects.ts'
import { eventually, get } from '../support/kubernetes/api.ts'
import { because } from '../support/kubernetes/jobs.ts'
import { createTopics, read, write } from '../support/kubernetes/topics.ts'
import { jobsInNewNamespace } from './support/fixtures.ts'

const jobNamed = jobsInNewNamespace('runs')

const numbers = (count: number) => Array.from({ length: count }, (_, index) => String(index))

describe.concurrent('a job', () => {
  test('with a schedule runs at its time, and the next run goes on from there', async (context) => {
    const job = jobNamed(context, 'scheduled')
    await createTopics([job.input, job.output])
    await write(job.input, ['a', 'b'])
    await job.create({ run: 'AvailableNow', schedule: '0 0 29 2 *', timeZone: 'Asia/Tokyo' })
    expect(await job.reaches('Scheduled')).toMatchObject({ status: 'True' })
    expect((await get(CRON_JOBS, job)).spec).toMatchObject({ concurrencyPolicy: 'Forbid', timeZone: 'Asia/Tokyo' })
    await job.kubectl('create', 'job', 'by-hand', `--from=cronjob/${job.name}`)
    await job.shows({
      conditions: { Complete: because('Completed') },
      status: { lastRun: { name: 'by-hand', recordsIn: 2 } },
    })

    await write(job.input, ['c'])
    await job.edit({ schedule: '* * * * *' })
    const scheduledRun = { name: expect.stringMatching(/^scheduled-\d+$/), result: 'Succeeded', recordsIn: 1 }
    await job.shows({ status: { lastRun: scheduledRun } })
    await job.edit({ suspend: true })
    await job.shows({ conditions: { Ready: because('Suspended') }, cronJobs: [{ spec: { suspend: true } }] })
    expect(await read(job.output)).toEqual(['a', 'b', 'c'])
  })

  test('that is bounded can be suspended half way, and goes on to the same end', async (context) => {
    const job = jobNamed(context, 'paused')
    await createTopics([job.input, job.output])
    await write(job.input, numbers(50))
    // Only the first executor is slow, since the others are not given the first record.
    const inline = `import { defineJob } from 'weir'
      const nothing = new Int32Array(new SharedArrayBuffer(4))
      let delay = 0
      export default defineJob((stream) => stream.text().map((text) => {
        Atomics.wait(nothing, 0, 0, delay)
        if (text === '0') delay = 1000
        return text
      }))`
    await job.create({ run: 'AvailableNow', code: { inline } })
    await eventually(async () => expect(await read(job.output)).not.toEqual([]))
    await job.edit({ suspend: true })
    await job.reaches('Suspended', 'Complete')
    await write(job.input, ['late'])
    await job.edit({ suspend: false })
    await job.reaches('Completed', 'Complete')
    expect(await read(job.output)).toEqual(numbers(50))
  })
})
