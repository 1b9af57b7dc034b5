import { beforeAll, describe, expect, test } from 'vitest'
import { CRON_JOBS, pathOf } from '../../operator/kube/objects.ts'
import { api, eventually, get, installChart, patch, type Json } from './support/cluster.ts'
import { jobsInNewNamespace } from './support/fixtures.ts'
import { tagging } from './support/jobs.ts'
import { createTopics, read, topicHolds, write } from './support/topics.ts'

const jobNamed = jobsInNewNamespace('workloads')
const NODES = { apiVersion: 'v1', plural: 'nodes' }

beforeAll(() => installChart())

const numbers = (from: number, count: number) => Array.from({ length: count }, (_, index) => String(from + index))
const sorted = (values: string[]) => values.toSorted((a, b) => Number(a) - Number(b))
const phasesOf = (pods: Json[]) => pods.map(({ status }) => status.phase)

/** Code that waits over each record, and takes no CPU for it. */
const slow = (ms: number) => `import { defineJob } from 'weir'
  const nothing = new Int32Array(new SharedArrayBuffer(4))
  export default defineJob((stream) => stream.text().map((text) => (Atomics.wait(nothing, 0, 0, ${ms}), text)))`

describe.concurrent('a job', () => {
  test('with a schedule runs at its time, and the next run goes on from there', async (context) => {
    const job = jobNamed(context, 'scheduled')
    await createTopics([job.input, job.output])
    await write(job.input, ['a', 'b'])
    await job.create({ run: 'AvailableNow', schedule: '0 0 29 2 *', timeZone: 'Asia/Tokyo' })
    expect(await job.reaches('Scheduled')).toMatchObject({ status: 'True' })
    expect((await get(CRON_JOBS, job)).spec).toMatchObject({ concurrencyPolicy: 'Forbid', timeZone: 'Asia/Tokyo' })
    await job.kubectl('create', 'job', 'by-hand', `--from=cronjob/${job.name}`)
    await job.reaches('Completed', 'Complete')
    expect((await job.status()).lastRun).toMatchObject({ name: 'by-hand', recordsIn: 2 })

    await write(job.input, ['c'])
    await job.edit({ schedule: '* * * * *' })
    const scheduledRun = { name: expect.stringMatching(/^scheduled-\d+$/), result: 'Succeeded', recordsIn: 1 }
    await eventually(async () => expect((await job.status()).lastRun).toMatchObject(scheduledRun))
    await job.edit({ suspend: true })
    await job.reaches('Suspended')
    expect((await get(CRON_JOBS, job)).spec.suspend).toBe(true)
    expect(await read(job.output)).toEqual(['a', 'b', 'c'])
  })

  test('that autoscales goes from none to several executors and back, and delivers each record once', async (context) => {
    const job = jobNamed(context, 'elastic')
    await createTopics([job.input, job.output], 3)
    const spec = { autoscale: { min: 0, max: 5, catchUp: '5s', idleAfter: '3s' }, code: { inline: slow(15) } }
    const sleeps = () =>
      eventually(async () => {
        expect(await job.status()).toMatchObject({ autoscale: { replicas: 0, reason: 'Idle' }, lag: 0 })
        expect(await job.pods()).toEqual([])
      })
    await job.apply(spec)
    await sleeps()
    expect(await read(`${job.group}.weir-checkpoint`)).not.toEqual([])
    await job.reaches('ScaledToZero')

    await Promise.all([0, 1, 2].map((partition) => write(job.input, numbers(partition * 600, 600), { partition })))
    await eventually(async () => expect((await job.status()).readyReplicas).toBe(3))
    await sleeps()
    expect(sorted(await read(job.output))).toEqual(numbers(0, 1800))
    const steps = (await job.eventsOf('Scaled')).map(({ message }) => Number(/to (\d+)/.exec(message)![1]))
    expect(Math.max(...steps)).toBe(3)
    expect(await job.apply(spec)).toContain('unchanged')
    expect((await job.read()).metadata.generation).toBe(1)
  })

  test('that is bounded shares one end among its executors, completes, and can become continuous', async (context) => {
    const job = jobNamed(context, 'once')
    await createTopics([job.input, job.output], 2)
    await Promise.all([0, 1].map((partition) => write(job.input, numbers(partition * 100, 100), { partition })))
    await job.create({ run: 'AvailableNow', replicas: 2, code: { inline: slow(30) } })
    await eventually(async () => expect(await read(job.output)).not.toEqual([]))
    await Promise.all([0, 1].map((partition) => write(job.input, [`${200 + partition}`], { partition })))
    await job.kubectl('wait', '--for=condition=Complete', `sj/${job.name}`, '--timeout=2m')

    const [run] = await job.runs()
    const { lastRun, lastSuccessTime } = await job.status()
    expect(lastRun).toMatchObject({ name: run.metadata.name, result: 'Succeeded', recordsIn: 200, recordsOut: 200 })
    expect(lastSuccessTime).toBe(lastRun.endTime)
    expect((await job.reaches('Completed')).message).toMatch(/read 200 records and wrote 200 in \d+s/)
    expect(phasesOf(await job.pods())).toEqual(['Succeeded', 'Succeeded'])
    expect(sorted(await read(job.output))).toEqual(numbers(0, 200))
    await job.lagBecomes(2)

    await job.edit({ run: 'Continuous', replicas: 1 })
    await job.reaches('Running')
    await job.lagBecomes(0)
    expect([await job.runs(), sorted(await read(job.output))]).toEqual([[], numbers(0, 202)])
  })

  test('that is bounded shows why a run failed, and runs again when it is corrected', async (context) => {
    const job = jobNamed(context, 'failing')
    await createTopics([job.input, job.output])
    await write(job.input, ['1', 'two'])
    await job.create({ run: 'AvailableNow', code: { inline: 'const b = = 2\n' } })
    const failsWith = (reason: string, cause: RegExp) =>
      eventually(async () => {
        expect(await job.reaches(reason, 'Complete')).toMatchObject({
          status: 'False',
          message: expect.stringMatching(cause),
        })
        expect((await job.status()).lastRun.result).toBe('Failed')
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
    await eventually(async () => expect([(await job.runs()).length, (await job.configMaps()).length]).toEqual([1, 1]))
  })

  test('that has a placement gets valid affinity, and learns its node and zone', async (context) => {
    const job = jobNamed(context, 'placed')
    const [{ metadata, status }] = (await api.send<Json>({ method: 'GET', path: pathOf(NODES) })).items
    await patch(NODES, metadata, { metadata: { labels: { 'topology.kubernetes.io/zone': 'zone-a' } } })
    await createTopics([job.input, job.output])
    await write(job.input, ['a'])
    const inline = `import { defineJob } from 'weir'
      const { WEIR_NODE_NAME, WEIR_NODE_IP, WEIR_ZONE } = process.env
      export default defineJob((stream) => stream.text().map(() => [WEIR_NODE_NAME, WEIR_NODE_IP, WEIR_ZONE].join()))`
    const nodes = { [metadata.name]: { [job.input]: [0] }, absent: {} }
    await job.create({
      code: { inline },
      source: { topics: [job.input], placement: { strategy: 'PreferFixed', nodes } },
    })
    await topicHolds(job.output, [`${metadata.name},${status.addresses[0].address},zone-a`])
    const preferred = (affinity: Json) => affinity.preferredDuringSchedulingIgnoredDuringExecution
    expect(preferred((await job.pods())[0].spec.affinity.nodeAffinity)).toHaveLength(2)

    await job.edit({ source: { placement: { strategy: 'PreferBrokers', nodes: null } } })
    await job.reaches('Running')
    expect(preferred((await job.pods())[0].spec.affinity.podAffinity)).toHaveLength(1)
  })
})
