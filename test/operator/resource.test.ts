import { describe, expect, test } from 'vitest'
import { parseJob } from '../../api/job.ts'
import { JOBS, pathOf } from '../../operator/kube/objects.ts'
import { api, apply, kubectl, unique, type Json } from '../support/kubernetes/api.ts'
import { because, TestJob } from '../support/kubernetes/jobs.ts'
import { jobsUnderNewOperator } from './support/fixtures.ts'

const [jobNamed] = jobsUnderNewOperator('resource')
const sample = new TestJob(jobNamed.namespace, 'sample')

const tryOut = (body: Json) =>
  api.send<Json>({
    method: 'POST',
    path: pathOf(JOBS, { namespace: sample.namespace }),
    query: { dryRun: 'All', fieldValidation: 'Strict' },
    body,
  })

const volume = (source: object) => ({ pod: { volumes: [{ name: 'data', ...source }] } })

const scheduled = (schedule: string, timeZone?: string) => ({ run: 'AvailableNow', schedule, timeZone })
const reading = (source: object) => ({ source: { topics: ['a'], ...source } })
const resetTo = (place: object) => ({ offsets: { reset: { id: '1', ...place } } })

const WRONG_SPECS: [field: string, spec: Json][] = [
  ['spec.replicas', { replicas: -1 }],
  ['spec.replica', { replica: 2 }],
  ['spec.kafka.brokers[0]', { kafka: { brokers: ['no-port'] } }],
  ['spec.kafka.heartbeatInterval', { kafka: { heartbeatInterval: '11s' } }],
  ['spec.kafka.sessionTimeout', { kafka: { sessionTimeout: '2h' } }],
  ['spec.batch.interval', { batch: { interval: 'soon' } }],
  ['spec.source.topics[0]', { source: { topics: ['..'] } }],
  ['spec.source.start.at', { source: { topics: ['a'], start: { at: 'Middle' } } }],
  ['spec.sink', { sink: undefined }],
  ['spec.sink', { sink: { console: {}, kafka: { topic: 'a' } } }],
  ['spec.code', { code: { inline: 'x', configMap: { name: 'a', key: 'b' } } }],
  ['spec.pod.resources.limits.memory', { pod: { resources: { limits: { memory: 'plenty' } } } }],
  ['spec.pod.env[0]', { pod: { env: [{ name: 'A', value: '', valueFrom: { fieldRef: { fieldPath: 'a' } } }] } }],
  ['spec.source.topicPattern', { source: { topicPattern: '(' } }],
  ['spec.source.start.timestamp', reading({ start: { at: 'Timestamp' } })],
  ['spec.source.start', reading({ start: { at: 'Timestamp', timestamp: '2026-02-30T00:00:00Z' } })],
  ['spec.source.placement.nodes', reading({ placement: { strategy: 'PreferFixed' } })],
  ['spec.offsets.reset.offsets', resetTo({ at: 'Latest', offsets: {} })],
  ['spec.offsets', { offsets: { kafka: {}, files: { path: '/offsets' } } }],
  [
    'spec.offsets.redis.key',
    { ...reading({ topics: ['a', 'b'] }), offsets: { redis: { url: 'redis://a', key: 'k' } } },
  ],
  ['spec.delivery', { delivery: 'ExactlyOnce', sink: { console: {} } }],
  ['spec.batch', { delivery: 'ExactlyOnce', batch: { timeout: '15m' } }],
  ['spec.retention.warnBefore', { retention: { warnBefore: '0s' } }],
  ['spec.autoscale.max', { autoscale: { min: 3, max: 2 } }],
  ['spec.autoscale', { autoscale: {}, run: 'AvailableNow' }],
  ['spec.schedule', { schedule: '@daily' }],
  ...['nightly', '* * * *', '0 0 * * * *', '60 * * * *', '0 24 * * *', '0 0 * * 7', '*/0 * * * *', '0 0 30 2 *'].map(
    (line): [string, Json] => ['spec.schedule', scheduled(line)],
  ),
  ['spec.schedule', scheduled('0 17-9 * * *')],
  ['spec.schedule', scheduled('0 0 * * SAT-SUN')],
  ['spec.schedule', scheduled('TZ=UTC 0 0 * * *')],
  ['spec.timeZone', { timeZone: 'UTC' }],
  ...['Mars/Olympus', 'Europe/berlin', 'Local', '+02:00'].map((zone): [string, Json] => [
    'spec.timeZone',
    scheduled('@daily', zone),
  ]),
]

const RIGHT_SPECS: Json[] = [
  reading({ start: { at: 'Timestamp', timestamp: '2026-02-28T00:00:00+01:00' } }),
  reading({ start: { at: 'Timestamp', timestamp: 1_700_000_000_000 } }),
  resetTo({ at: 'Offsets', offsets: { a: { 0: 120 } } }),
  { offsets: { redis: { url: 'redis://redis:6379/2' } } },
  { offsets: { zookeeper: { servers: ['zookeeper:2181'] } } },
  { offsets: { files: { path: '/offsets' } } },
  { delivery: 'ExactlyOnce' },
  { autoscale: { min: 0 } },
  scheduled('*/15 9-17 1,15 JAN-jun mon-fri', 'Asia/Kolkata'),
  scheduled('0  0 29 2 ?', 'Etc/GMT+5'),
  scheduled('@hourly', 'UTC'),
]

const OVERREACHING_PODS: [field: string, spec: Json][] = [
  ['spec.pod.securityContext', { pod: { securityContext: { privileged: true } } }],
  ['spec.pod.containers', { pod: { containers: [] } }],
  ['spec.pod.hostNetwork', { pod: { hostNetwork: true } }],
  ['spec.pod.hostPID', { pod: { hostPID: true } }],
  ['spec.pod.hostIPC', { pod: { hostIPC: true } }],
  ['spec.pod.nodeName', { pod: { nodeName: 'node' } }],
  ['spec.pod.volumes[0].hostPath', volume({ emptyDir: {}, hostPath: { path: '/data' } })],
  ['spec.pod.volumes[0].projected', volume({ emptyDir: {}, projected: {} })],
  ['spec.pod.volumes[0].name', volume({ name: 'weir-job', emptyDir: {} })],
  ['spec.pod.volumeMounts[0].mountPath', { pod: { volumeMounts: [{ name: 'a', mountPath: '/etc/weir/job' }] } }],
  ['spec.pod.labels', { pod: { labels: { 'batch.kubernetes.io/controller-uid': 'another' } } }],
  ['spec.pod.labels', { pod: { labels: { 'weir.dev/job': 'another' } } }],
  [
    'spec.pod.annotations',
    { pod: { annotations: { 'container.apparmor.security.beta.kubernetes.io/executor': 'x' } } },
  ],
  ['spec.pod.priorityClassName', { pod: { priorityClassName: 'system-node-critical' } }],
]

describe.concurrent('the resource', () => {
  test.for([...WRONG_SPECS, ...OVERREACHING_PODS])(
    'is refused, here and by weir run, for %s',
    async ([field, spec]) => {
      const manifest = sample.manifest(spec)
      await expect(tryOut(manifest)).rejects.toThrow(field)
      expect(parseJob(manifest)).toEqual({
        valid: false,
        faults: expect.arrayContaining([expect.stringContaining(field)]),
      })
    },
  )

  test('kubectl apply names the field at fault', async () => {
    await expect(sample.apply({ kafka: { heartbeatInterval: '11s' } })).rejects.toThrow(
      /spec.kafka.heartbeatInterval: .*must be at most a third of sessionTimeout/,
    )
    await expect(sample.apply({ pod: { hostNetwork: true } })).rejects.toThrow('unknown field "spec.pod.hostNetwork"')
    await expect(new TestJob(sample.namespace, 'a'.repeat(64)).apply()).rejects.toThrow(/metadata.name: .*63/)
  })

  test('gets the same defaults from the API server as from weir run', async () => {
    const manifest = sample.manifest()
    manifest.spec = { kafka: { brokers: ['kafka:9092'] }, source: { topics: ['a'] }, sink: { kafka: { topic: 'b' } } }
    expect(parseJob(manifest)).toEqual({
      valid: true,
      job: expect.objectContaining({ spec: (await tryOut(manifest)).spec }),
    })
  })

  test.for(RIGHT_SPECS)('is accepted, here and by weir run, with %j', async (spec) => {
    const manifest = sample.manifest(spec)
    expect(parseJob(manifest)).toMatchObject({ valid: true, job: { spec: (await tryOut(manifest)).spec } })
  })

  test.for(RIGHT_SPECS.filter((spec) => spec.schedule))('gets its CronJob with %j', async (spec, context) => {
    const job = jobNamed(context, unique('long'.repeat(14)))
    await job.create({ ...spec, suspend: true })
    const { schedule, timeZone } = spec
    await job.shows({ conditions: { Ready: because('Suspended') }, cronJobs: [{ spec: { schedule, timeZone } }] })
  })

  test('keeps its group for life', async (context) => {
    const job = jobNamed(context, 'fixed-group')
    await job.create({ suspend: true })
    await expect(job.edit({ kafka: { group: 'another' } })).rejects.toThrow(/spec.kafka.group: .*immutable/)
  })

  test('explains itself', async () => {
    expect(await kubectl('explain', 'sj.spec.drain.timeout')).toContain('flush and commit')
  })

  test.for(['7.days-of.data', `${'a'.repeat(57)}.bcdef`, `${'a'.repeat(57)}.bcdeg`])(
    'named %s gets valid children and pods',
    async (name, context) => {
      const job = jobNamed(context, name)
      await job.create({ pod: { nodeSelector: { nowhere: 'true' } } })
      await job.shows({ conditions: { Ready: because('Unschedulable') }, pods: [{}], configMaps: [{}] })
    },
  )

  test('strings from the spec stay text', async (context) => {
    const job = jobNamed(context, 'strings')
    const text = '"\'`$(id) ${HOME} {{ .Values }}\n---\nhostPID: true # \\ \u0085\u2028\u007f\ufeff 😀'
    const code = { inline: text, params: { [text]: text }, onChange: { offsets: 'Keep', state: 'Keep' } }
    await apply(job.manifest({ suspend: true, code: { inline: 'x' } }))
    await job.edit({ code, pod: { annotations: { note: text } } })
    await job.reaches('Suspended')
    const { template } = (await job.deployment()).spec
    expect(template.metadata.annotations.note).toBe(text)
    const files = (await job.configMaps()).find(
      ({ metadata }) => metadata.name === template.spec.volumes[0].configMap.name,
    )
    expect(JSON.parse(files.data['job.json']).spec.code).toEqual(code)
  })
})
