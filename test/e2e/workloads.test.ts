import { describe, expect, test } from 'vitest'
import { pathOf } from '../../operator/kube/objects.ts'
import { recordsWritten, withAdmin } from '../support/admin.ts'
import { minorOf } from '../support/cluster/versions.ts'
import { api, apply, eventually, patch, type Json } from '../support/kubernetes/api.ts'
import { because, configMap } from '../support/kubernetes/jobs.ts'
import { BROKERS, createTopics, read, topicHolds, write } from '../support/kubernetes/topics.ts'
import { jobsInNewNamespace } from './support/fixtures.ts'
import { restarted, touch } from './support/pods.ts'

const jobNamed = jobsInNewNamespace('workloads')
const NODES = { apiVersion: 'v1', plural: 'nodes' }

const numbers = (from: number, count: number) => Array.from({ length: count }, (_, index) => String(from + index))
const sorted = (values: string[]) => values.toSorted((a, b) => Number(a) - Number(b))

/** Code that waits over each record, and takes no CPU for it. */
const slow = (ms: number) => `import { defineJob } from 'weir'
  const nothing = new Int32Array(new SharedArrayBuffer(4))
  export default defineJob((stream) => stream.text().map((text) => (Atomics.wait(nothing, 0, 0, ${ms}), text)))`

describe.concurrent('a job', () => {
  test('that autoscales goes from none to several executors and back, and delivers each record once', async (context) => {
    const job = jobNamed(context, 'elastic')
    await createTopics([job.input, job.output], 3)
    const spec = { autoscale: { min: 0, max: 5, catchUp: '5s', idleAfter: '3s' }, code: { inline: slow(15) } }
    const sleeps = () => job.shows({ status: { autoscale: { replicas: 0, reason: 'Idle' } }, lag: 0, allPods: [] })
    await job.apply(spec)
    await sleeps()
    expect(await read(`${job.group}.weir-checkpoint`)).not.toEqual([])
    await job.reaches('ScaledToZero')

    // The backlog is kept up for however long the executors take to start.
    let total = 0
    await eventually(
      async () => {
        while (total - (await withAdmin(BROKERS, (admin) => recordsWritten(admin, job.output))) < 1200) {
          await Promise.all(
            [0, 1, 2].map((partition) => write(job.input, numbers(total + partition * 100, 100), { partition })),
          )
          total += 300
        }
        expect((await job.status()).readyReplicas).toBe(3)
      },
      120,
      1000,
    )
    await sleeps()
    expect(sorted(await read(job.output))).toEqual(numbers(0, total))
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
    const { status } = await job.shows({
      conditions: { Ready: because('Completed', /read 200 records and wrote 200 in \d+s/) },
      status: { lastRun: { name: run.metadata.name, result: 'Succeeded', recordsIn: 200, recordsOut: 200 } },
      pods: Array(2).fill({ status: { phase: 'Succeeded' } }),
    })
    expect(status.lastSuccessTime).toBe(status.lastRun.endTime)
    expect(sorted(await read(job.output))).toEqual(numbers(0, 200))
    await job.lagBecomes(2)

    await job.edit({ run: 'Continuous', replicas: 1 })
    await job.shows({ conditions: { Ready: because('Running') }, lag: 0, runs: [] })
    expect(sorted(await read(job.output))).toEqual(numbers(0, 202))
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
    await job.reaches('ConfigMapMissing', 'Ready', 'lookups.names.configMap.name')
    await setTable('old')
    await topicHolds(job.output, ['old'])
    const [pod] = await job.pods()

    await setTable('new')
    await eventually(
      async () => {
        await touch(pod)
        await write(job.input, ['007'])
        expect(await read(job.output)).toContain('new')
      },
      120,
      2000,
    )
    expect(await job.pods()).toMatchObject([{ metadata: { uid: pod.metadata.uid }, ...restarted(0) }])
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
    // Older releases do not copy a node's zone to its pods.
    const zone = minorOf(status.nodeInfo.kubeletVersion) >= 34 ? 'zone-a' : ''
    await topicHolds(job.output, [`${metadata.name},${status.addresses[0].address},${zone}`])
    const preferred = (affinity: Json) => affinity.preferredDuringSchedulingIgnoredDuringExecution
    expect(preferred((await job.pods())[0].spec.affinity.nodeAffinity)).toHaveLength(2)

    await job.edit({ source: { placement: { strategy: 'PreferBrokers', nodes: null } } })
    await job.reaches('Running')
    expect(preferred((await job.pods())[0].spec.affinity.podAffinity)).toHaveLength(1)
  })
})
