import { beforeAll, describe, expect, test } from 'vitest'
import { CRON_JOBS, pathOf, PODS } from '../../operator/kube/objects.ts'
import { api, apply, eventually, get, installChart, patch, type Json } from './support/cluster.ts'
import { jobsInNewNamespace } from './support/fixtures.ts'
import { configMap, tagging } from './support/jobs.ts'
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
        expect(await job.allPods()).toEqual([])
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
    expect((await job.reaches('RecordFailed')).message).toContain('.weir-shuffle-1')
    await eventually(async () => {
      const { lag, autoscale } = await job.status()
      expect([lag > 0, autoscale, await job.metrics()]).toMatchObject([
        true,
        { replicas: 1, reason: 'Halted' },
        { weir_job_lag_seconds: 0 },
      ])
    })
    await windowed.reaches('ScaledToZero')
    expect(await windowed.eventsOf('Scaled')).toHaveLength(1)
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

  test('that is bounded can be suspended half way, and goes on to the same end', async (context) => {
    const job = jobNamed(context, 'paused')
    await createTopics([job.input, job.output])
    await write(job.input, numbers(0, 50))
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
    expect(await read(job.output)).toEqual(numbers(0, 50))
  })

  test('with a schedule is rid of a run that gets nowhere, once it is corrected', async (context) => {
    const job = jobNamed(context, 'stuck')
    await job.create({ run: 'AvailableNow', schedule: '0 0 29 2 *', pod: { nodeSelector: { nowhere: 'true' } } })
    await job.reaches('Scheduled')
    await job.kubectl('create', 'job', 'stuck-run', `--from=cronjob/${job.name}`)
    await job.reaches('Unschedulable', 'Complete')
    await job.edit({ pod: { nodeSelector: null } })
    await job.reaches('Scheduled')
    await eventually(async () =>
      expect([await job.runs(), (await get(CRON_JOBS, job)).spec.suspend]).toEqual([[], false]),
    )
  })

  test('names the missing ConfigMap of a lookup, and follows its edits without a restart', async (context) => {
    const job = jobNamed(context, 'lookup')
    const setTable = (name: string) => apply(configMap(job, 'names', { 'names.json': JSON.stringify({ '007': name }) }))
    const inline = `import { defineJob } from 'weir'
      export default defineJob((stream, job) => {
        const names = job.table('names')
        return stream.text().map((id) => names.get(id))
      })`
    await createTopics([job.input, job.output])
    await write(job.input, ['007'])
    await job.create({ code: { inline }, lookups: { names: { configMap: { name: 'names', key: 'names.json' } } } })
    expect((await job.reaches('ConfigMapMissing')).message).toContain('lookups.names.configMap.name')
    await setTable('old')
    await topicHolds(job.output, ['old'])
    const [pod] = await job.pods()

    await setTable('new')
    await eventually(
      async () => {
        // The kubelet refreshes a mounted ConfigMap within a minute or two, or at once when the pod is touched.
        await patch(PODS, pod.metadata, { metadata: { annotations: { touched: String(Date.now()) } } })
        await write(job.input, ['007'])
        expect(await read(job.output)).toContain('new')
      },
      120,
      2000,
    )
    expect(await job.pods()).toMatchObject([
      { metadata: { uid: pod.metadata.uid }, status: { containerStatuses: [{ restartCount: 0 }] } },
    ])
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
