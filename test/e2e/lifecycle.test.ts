import { describe, expect, test } from 'vitest'
import { CONFIG_MAPS, PODS } from '../../operator/kube/objects.ts'
import { recordsWritten, withAdmin } from '../support/admin.ts'
import { loadImageWithFiles } from '../support/cluster/image.ts'
import { api, apply, eventually, get, list, unique, type Json } from '../support/kubernetes/api.ts'
import { because, configMap, including, tagging, TestJob } from '../support/kubernetes/jobs.ts'
import { BROKERS, createTopics, read, steadyLoad, topicHolds, write } from '../support/kubernetes/topics.ts'
import { jobsInNewNamespace } from './support/fixtures.ts'
import { logOf } from './support/pods.ts'

const jobNamed = jobsInNewNamespace('lifecycle')

describe.concurrent('a job', () => {
  test('delivers each record once and in order through scaling, an edit, and a suspension', async (context) => {
    const job = jobNamed(context, 'drain')
    await createTopics([job.input, job.output], 6)
    const keys = Array.from({ length: 24 }, (_, index) => `key-${index}`)
    const stopLoad = await steadyLoad(job.input, keys)
    context.onTestFinished(async () => void (await stopLoad()))
    const written = () => withAdmin(BROKERS, (admin) => recordsWritten(admin, job.output))
    // Right after kubectl wait, the change must be whole: no pod too many, and none of an older revision.
    const settles = async (replicas: number) => {
      await job.kubectlWait()
      const pods = await job.allPods()
      const live = pods.filter(({ status }) => status.phase === 'Running')
      const { annotations } = (await job.deployment()).spec.template.metadata
      expect(live.map(({ metadata }) => metadata.annotations)).toEqual(Array(replicas).fill(annotations))
      const before = await written()
      await eventually(async () => expect(await written()).toBeGreaterThan(before))
      return live.map(({ metadata }) => metadata.name)
    }

    // Commits are rare, so only the drain's own commit can prevent duplicates.
    await job.apply({ code: { inline: tagging(' old') }, batch: { interval: '1h' } })
    const [first] = await settles(1)
    await job.kubectl('scale', 'sj/drain', '--replicas=3')
    expect(await settles(3)).toContain(first)
    await job.kubectl('scale', 'sj/drain', '--replicas=1')
    await settles(1)
    await job.edit({ code: { inline: tagging(' new') } })
    await settles(1)
    await job.edit({ suspend: true })
    expect(await job.reaches('Suspended')).toMatchObject({ status: 'False' })
    await eventually(async () => expect((await job.read()).status.lag).toBeGreaterThan(0))
    await job.edit({ suspend: false })
    await settles(1)

    const rounds = await stopLoad()
    await eventually(async () => expect(await written()).toBeGreaterThanOrEqual(rounds * keys.length))
    const records = (await read(job.output, { format: '%k %s' })).map((line) => line.split(' '))
    for (const key of keys) {
      const numbers = records.filter(([each]) => each === key).map(([, number]) => Number(number))
      expect(numbers).toEqual(Array.from({ length: rounds }, (_, index) => index))
    }
    expect(new Set(records.map(([, , tag]) => tag))).toEqual(new Set(['old', 'new']))
    await job.shows({ configMaps: [{}] })
  })

  test('runs under a short broker name, shows its state, and obeys an autoscaler', async (context) => {
    // Only the default namespace has a Service named kafka. The operator's has none.
    const job = new TestJob('default', unique('plain')).deletedAfter(context)
    await createTopics([job.input, job.output])
    await write(job.input, ['a', 'b'])
    await job.apply({ kafka: { brokers: ['kafka:9092'] } })
    await job.kubectlWait()
    await topicHolds(job.output, ['a', 'b'])
    await job.shows({ lag: 0, status: { replicas: 1, readyReplicas: 1 }, events: including({ reason: 'Running' }) })
    expect(await job.kubectl('get', 'sj', job.name)).toMatch(
      /^NAME +READY +REPLICAS +LAG +AGE +MESSAGE\n\S+ +True +1 +0 +\w+ +1 of 1 executors running/,
    )

    const path = `/apis/weir.dev/v1/namespaces/default/streamingjobs/${job.name}/scale`
    const { status } = await api.send<Json>({ method: 'GET', path })
    const pods = await list(PODS, job.namespace, status.selector)
    expect([status.replicas, pods.length]).toEqual([1, 1])
    expect(pods[0].spec.volumes.map(({ name }: Json) => name)).toEqual(['weir-job'])

    await job.kubectl('scale', `sj/${job.name}`, '--replicas=0')
    await job.reaches('ScaledToZero')
    await write(job.input, ['c'])
    await job.lagBecomes(1)
  })

  test('rolls out an edit to its ConfigMap, and keeps its executors while the code cannot load', async (context) => {
    const job = jobNamed(context, 'from-config-map')
    const setCode = (code: string) => apply(configMap(job, 'code', { 'job.ts': code }))
    await createTopics([job.input, job.output])
    await job.create({ code: { configMap: { name: 'code', key: 'job.ts' } } })
    await job.reaches('ConfigMapMissing', 'Ready', 'ConfigMap code does not exist')
    await apply(configMap(job, 'code', { other: '' }))
    await job.reaches('ConfigMapMissing', 'Ready', 'no key job.ts')

    await setCode(tagging('1'))
    await job.reaches('Running')
    const [pod] = await job.pods()
    const { codeVersion } = (await job.read()).status

    await setCode('export default (')
    await job.reaches('CodeInvalid', 'Stalled')
    await write(job.input, ['a'])
    await topicHolds(job.output, ['a1'])
    expect((await get(PODS, pod.metadata)).metadata.deletionTimestamp).toBeUndefined()
    expect(await get(CONFIG_MAPS, { ...job, name: pod.spec.volumes[0].configMap.name })).toBeDefined()

    await setCode(tagging('2'))
    await job.shows({
      conditions: { Ready: because('Running') },
      status: { codeVersion: expect.not.stringContaining(codeVersion) },
    })
    await write(job.input, ['b'])
    await topicHolds(job.output, ['a1', 'b2'])
    await job.shows({ configMaps: [{}] })
  })

  test('replays once for a reset id, and takes up a new log level without a reset', async (context) => {
    const job = jobNamed(context, 'replay')
    await createTopics([job.input, job.output])
    await write(job.input, ['a'])
    const inline = `import { defineJob } from 'weir'
      export default defineJob((stream, job) => (job.log.debug('in detail'), stream.text()))`
    await job.create({ code: { inline } })
    await job.shows({ conditions: { Ready: because('Running') }, lag: 0 })
    expect(await logOf((await job.pods())[0])).not.toContain('in detail')

    await job.edit({ offsets: { reset: { id: 'again', at: 'Earliest' } } })
    await topicHolds(job.output, ['a', 'a'])
    await job.edit({ log: { level: 'debug' } })
    await job.reaches('Running')
    expect(await logOf((await job.pods())[0])).toContain('in detail')
    await write(job.input, ['b'])
    await topicHolds(job.output, ['a', 'a', 'b'])
    await job.shows({
      status: { lastReset: { reason: 'Requested', id: 'again', checkpoint: 2 } },
      metrics: { weir_job_resets_total: 1, weir_job_replicas: 1, weir_job_ready: 1 },
    })
    expect(await job.eventsOf('Reset')).toHaveLength(1)
    await job.delete()
    await eventually(async () => expect(await job.metrics()).toEqual({}))
  })

  test('runs code from an image, with packages and pod settings of its own', async (context) => {
    const job = jobNamed(context, 'from-image')
    const name = `weir.local/${unique('job')}:1`
    await createTopics([job.input, job.output])
    await loadImageWithFiles(name, {
      '/app/node_modules/shout/package.json': '{ "name": "shout", "type": "module", "exports": "./index.js" }',
      '/app/node_modules/shout/index.js': 'export const shout = (text) => text.toUpperCase()',
      '/app/job.ts': `import { defineJob } from 'weir'
        import { shout } from 'shout'
        export default defineJob((stream, job) =>
          stream.text().map((text: string) => shout(text) + job.params.mark + process.env.SUFFIX))`,
    })
    await job.create({
      code: { image: { name, module: '/app/job.ts' }, params: { mark: '!' } },
      pod: { env: [{ name: 'SUFFIX', value: '?' }] },
    })
    await job.reaches('Running')
    await write(job.input, ['hello'])
    await topicHolds(job.output, ['HELLO!?'])
  })
})
