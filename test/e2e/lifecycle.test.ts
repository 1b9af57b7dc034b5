import { globSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, describe, expect, test } from 'vitest'
import { parse } from 'yaml'
import { BUDGETS, CONFIG_MAPS, DEPLOYMENTS, PODS } from '../../operator/kube/objects.ts'
import { recordsWritten, withAdmin } from '../support/admin.ts'
import { loadImageWithFiles } from '../support/cluster/image.ts'
import { ROOT } from '../support/commands.ts'
import { api, apply, eventually, get, installChart, list, logOf, remove, unique, type Json } from './support/cluster.ts'
import { jobsInNewNamespace } from './support/fixtures.ts'
import { configMap, tagging, TestJob } from './support/jobs.ts'
import { BROKERS, createTopics, read, steadyLoad, topicHolds, write } from './support/topics.ts'

const jobNamed = jobsInNewNamespace('lifecycle')

beforeAll(() => installChart())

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
    await eventually(async () => expect(await job.configMaps()).toHaveLength(1))
  })

  test('runs under a short broker name, shows its state, and obeys an autoscaler', async (context) => {
    // Only the default namespace has a Service named kafka. The operator's has none.
    const job = new TestJob('default', unique('plain'))
    context.onTestFinished(async () => void (await job.delete()))
    await createTopics([job.input, job.output])
    await write(job.input, ['a', 'b'])
    await job.apply({ kafka: { brokers: ['kafka:9092'] } })
    await job.kubectlWait()
    await topicHolds(job.output, ['a', 'b'])
    await job.lagBecomes(0)
    expect(await job.kubectl('get', 'sj', job.name)).toMatch(
      /^NAME +READY +REPLICAS +LAG +AGE +MESSAGE\n\S+ +True +1 +0 +\w+ +1 of 1 executors running/,
    )
    await eventually(async () => expect((await job.events()).map(({ reason }) => reason)).toContain('Running'))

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
    expect((await job.reaches('ConfigMapMissing')).message).toContain('ConfigMap code does not exist')
    await apply(configMap(job, 'code', { other: '' }))
    await eventually(async () => expect((await job.reaches('ConfigMapMissing')).message).toContain('no key job.ts'))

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
    await job.reaches('Running')
    await write(job.input, ['b'])
    await topicHolds(job.output, ['a1', 'b2'])
    expect((await job.read()).status.codeVersion).not.toBe(codeVersion)
    await eventually(async () => expect(await job.configMaps()).toHaveLength(1))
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

  test('runs the example that has an npm dependency, from an image laid out as its Dockerfile says', async (context) => {
    const job = jobNamed(context, 'example')
    const textOf = (path: string) => readFileSync(join(ROOT, path), 'utf8')
    const { code, errors } = parse(textOf('examples/own-packages/job.yaml')).spec
    const zod = globSync('node_modules/zod/**/{*.js,package.json}', { cwd: ROOT })
    await loadImageWithFiles(code.image.name, {
      '/app/job.ts': textOf('examples/own-packages/job.ts'),
      '/app/package.json': textOf('examples/own-packages/package.json'),
      ...Object.fromEntries(zod.map((path) => [`/app/${path}`, textOf(path)])),
    })
    await createTopics([job.input, job.output])
    const invalid = '{"id":1,"qty":0,"price":3}'
    await write(job.input, [invalid, '{"id":2,"qty":2,"price":3}'])
    await job.create({ code, errors })
    await topicHolds(job.output, ['{"id":2,"total":6}'])
    await topicHolds(`${job.group}.errors`, [invalid])
  })

  test('works through a backlog at full speed in 256Mi', async (context) => {
    const job = jobNamed(context, 'small')
    const [partitions, each] = [3, 300_000]
    await createTopics([job.input, job.output], partitions)
    const order = JSON.stringify({ id: 1, qty: 2, price: 3, note: 'x'.repeat(80) })
    for (let partition = 0; partition < partitions; partition++)
      await write(job.input, Array(each).fill(order), { partition })
    const inline = `import { defineJob } from 'weir'
      export default defineJob((stream) => stream.json().map(({ id, qty, price }) => ({ id, total: qty * price })))`
    await job.create({
      code: { inline },
      pod: { resources: { requests: { cpu: '20m' }, limits: { memory: '256Mi' } } },
    })
    await job.reaches('Running')
    await job.lagBecomes(0)
    expect(await withAdmin(BROKERS, (admin) => recordsWritten(admin, job.output))).toBe(partitions * each)
    expect(await job.pods()).toMatchObject([{ status: { containerStatuses: [{ restartCount: 0 }] } }])
  })

  test('replays once for a reset id, and takes up a new log level without a reset', async (context) => {
    const job = jobNamed(context, 'replay')
    await createTopics([job.input, job.output])
    await write(job.input, ['a'])
    const inline = `import { defineJob } from 'weir'
      export default defineJob((stream, job) => (job.log.debug('in detail'), stream.text()))`
    await job.create({ code: { inline } })
    await job.reaches('Running')
    await job.lagBecomes(0)
    expect(await logOf((await job.pods())[0])).not.toContain('in detail')

    await job.edit({ offsets: { reset: { id: 'again', at: 'Earliest' } } })
    await topicHolds(job.output, ['a', 'a'])
    await job.edit({ log: { level: 'debug' } })
    await job.reaches('Running')
    expect(await logOf((await job.pods())[0])).toContain('in detail')
    await write(job.input, ['b'])
    await topicHolds(job.output, ['a', 'a', 'b'])
    expect((await job.status()).lastReset).toMatchObject({ reason: 'Requested', id: 'again', checkpoint: 2 })
    expect(await job.eventsOf('Reset')).toHaveLength(1)
    expect(await job.metrics()).toMatchObject({ weir_job_resets_total: 1, weir_job_replicas: 1, weir_job_ready: 1 })
    await job.delete()
    await eventually(async () => expect(await job.metrics()).toEqual({}))
  })

  test('gets back a child that is deleted or edited by hand, and takes its children with it', async (context) => {
    const job = jobNamed(context, 'drift')
    await job.create({ suspend: true })
    await job.reaches('Suspended')
    const original = (await job.deployment()).spec
    const [files] = await job.configMaps()

    for (const [resource, object] of [
      [DEPLOYMENTS, job],
      [BUDGETS, job],
      [CONFIG_MAPS, files.metadata],
    ]) {
      const { uid } = (await get(resource, object)).metadata
      await remove(resource, object)
      await eventually(async () => expect((await get(resource, object)).metadata.uid).not.toBe(uid))
    }
    for (const edit of [
      'set image deployment/drift executor=weir.local/other:1',
      'set env deployment/drift ADDED=1',
      'set serviceaccount deployment/drift other',
      'scale deployment/drift --replicas=1',
      'label deployment/drift weir.dev/job-',
    ]) {
      await job.kubectl(...edit.split(' '))
      await eventually(async () => {
        const { metadata, spec } = await job.deployment()
        expect([spec, metadata.labels['weir.dev/job']], edit).toEqual([original, 'drift'])
      })
    }

    await job.delete()
    await eventually(async () => {
      expect([await job.deployment(), await get(BUDGETS, job), await job.configMaps()]).toEqual([
        undefined,
        undefined,
        [],
      ])
    })
  })
})
