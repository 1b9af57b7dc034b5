import { describe, expect, test } from 'vitest'
import { CRON_JOBS } from '../../operator/kube/objects.ts'
import { eventually, get } from '../support/kubernetes/api.ts'
import { because, including, tagging } from '../support/kubernetes/jobs.ts'
import { createTopics, read, write } from '../support/kubernetes/topics.ts'
import { jobsInNewNamespace } from './support/fixtures.ts'

const jobNamed = jobsInNewNamespace('workloads')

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

  test('that is bounded shows why a run failed, and runs again when it is corrected', async (context) => {
    const job = jobNamed(context, 'failing')
    await createTopics([job.input, job.output])
    await write(job.input, ['1', 'two'])
    await job.create({ run: 'AvailableNow', code: { inline: 'const b = = 2\n' } })
    const failsWith = (reason: string, cause: RegExp) =>
      job.shows({
        conditions: { Complete: { status: 'False', ...because(reason, cause) } },
        status: { lastRun: { result: 'Failed' } },
      })
    await failsWith('CodeInvalid', /failed.*code\.inline:1/)
    await job.reaches('CodeInvalid', 'Stalled')

    const inline = `import { defineJob } from 'weir'
      export default defineJob((stream) => stream.text().map((text) => String(BigInt(text))))`
    await job.edit({ code: { inline } })
    await failsWith('RecordFailed', /failed.*offset 1.*Cannot convert two/)
    await job.edit({ code: { inline: tagging('!') } })
    await job.reaches('Completed', 'Complete')
    expect(await read(job.output)).toEqual(['1', 'two!'])
    await job.shows({ runs: [{}], configMaps: [{}] })
  })

  test('has its shuffle in its lag, stays awake while that is halted, and sleeps though it has a window', async (context) => {
    const job = jobNamed(context, 'shuffled')
    const running = (steps: string) => ({
      inline: `import { defineJob } from 'weir'\nexport default defineJob((stream) => stream.text().${steps})`,
    })
    await createTopics([job.input, job.output])
    await write(job.input, ['one'])
    const autoscale = { min: 0, idleAfter: '3s' }
    const windowed = jobNamed(context, 'windowed')
    await Promise.all([
      job.create({ autoscale, code: running('repartition().map((text) => String(BigInt(text)))') }),
      windowed.create({
        autoscale,
        source: { topics: [job.input] },
        sink: { console: {} },
        code: running("keyBy((text) => text).window({ size: '1s' }).reduce((a) => a)"),
      }),
    ])
    await job.reaches('RecordFailed', 'Ready', '.weir-shuffle-1')
    await eventually(async () => {
      const { lag, autoscale } = await job.status()
      expect([lag > 0, autoscale, await job.metrics()]).toMatchObject([
        true,
        { replicas: 1, reason: 'Halted' },
        { weir_job_lag_seconds: 0 },
      ])
    })
    await windowed.shows({ conditions: { Ready: because('ScaledToZero') }, events: including({ reason: 'Scaled' }) })
    expect(await windowed.eventsOf('Scaled')).toHaveLength(1)
  })
})
