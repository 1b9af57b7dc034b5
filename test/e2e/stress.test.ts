// The operator runs here as a process, with the chart's rights for a few namespaces, behind a proxy on loopback.
import { join } from 'node:path'
import { beforeAll, describe, expect, test } from 'vitest'
import { CONFIG_MAPS, DEPLOYMENTS, pathOf, PODS } from '../../operator/kube/objects.ts'
import { ROOT } from '../support/commands.ts'
import type { Exchange, Treatment } from './support/api-proxy.ts'
import { api, create, eventually, kubectl, remove, uninstallChart } from './support/cluster.ts'
import { configMap, tagging, TestJob } from './support/jobs.ts'
import { installFor, startOperator } from './support/local-operator.ts'
import { TcpRelay } from './support/tcp-relay.ts'
import { BROKERS, createTopics, read, topicHolds, write } from './support/topics.ts'

const IDLE = { replicas: 0 }

const times = <T>(count: number, make: (index: number) => Promise<T>) =>
  Promise.all(Array.from({ length: count }, (_, index) => make(index)))

beforeAll(async () => {
  await uninstallChart()
  await kubectl('apply', '-f', join(ROOT, 'crds'))
})

describe.concurrent('the operator', () => {
  test.for<[Treatment, RegExp]>([
    ['stall', /aborted|timed out/],
    ['reset', /socket hang up|ECONNRESET/],
    ['throttle', /Too many requests/],
    ['expire', /too old resource version/],
  ])('converges when its watches %s while jobs change', async ([treatment, symptom], context) => {
    const installation = await installFor(context, treatment)
    const { proxy, page, log } = await startOperator(context, installation, '--watch-period=2s')
    const [edited, replaced, added] = ['edited', 'replaced', 'added'].map(
      (name) => new TestJob(installation.home, name),
    )
    await Promise.all([edited.create(IDLE), replaced.create(IDLE)])
    await Promise.all([edited.reaches('ScaledToZero'), replaced.reaches('ScaledToZero')])

    const since = proxy.exchanges.length
    const reads = (path: string) => !path.includes('/leases')
    proxy.treat(({ method, url }) => (method === 'GET' && reads(url.pathname) ? treatment : 'pass'))
    await edited.edit({ suspend: true })
    await replaced.delete()
    const { uid } = (await replaced.create({ suspend: true })).metadata
    await added.create(IDLE)
    await eventually(async () => expect(await page('readyz')).toMatch(/stale watch: .*streamingjobs/))
    await eventually(() => expect(log()).toMatch(symptom))
    expect((await added.read()).status.conditions).toBeUndefined()

    // Waits double from 250 ms, so the number of tries grows with the logarithm of the time.
    const tries = await eventually(() => {
      const made = proxy.exchanges.slice(since).filter(({ url }) => url.pathname.endsWith('/streamingjobs'))
      expect(made).not.toEqual([])
      return made
    })
    const seconds = (Date.now() - tries[0].at) / 1000
    expect(tries.length).toBeLessThanOrEqual(Math.log2(seconds + 1) + seconds / 10 + 5)

    proxy.treat(() => 'pass')
    await Promise.all([edited.reaches('Suspended'), replaced.reaches('Suspended'), added.reaches('ScaledToZero')])
    await eventually(async () =>
      expect((await replaced.deployment()).metadata.ownerReferences).toMatchObject([{ uid }]),
    )
    await eventually(async () => expect(await page('readyz')).toBe('ok\n'))
  })

  test('resets a job once, though it and the executors die at each step', async (context) => {
    const installation = await installFor(context, 'reset')
    const job = new TestJob(installation.home, 'job')
    // Under one identity, each operator takes the Lease of the one before at once.
    const start = () => startOperator(context, installation, '--identity=one')
    let operator = await start()
    const killAt = async (step: RegExp, cause: () => Promise<unknown>, after = () => true) => {
      const isStep = ({ method, url }: Exchange) => method === 'PATCH' && step.test(url.pathname) && after()
      const stalled: Exchange[] = []
      operator.proxy.treat((exchange) => (isStep(exchange) && stalled.push(exchange) ? 'stall' : 'pass'))
      await cause()
      await eventually(() => expect(stalled).not.toEqual([]))
      await operator.stop('SIGKILL')
      operator = await start()
    }
    const checkpoints = async () => {
      const records = (await read(`${job.group}.weir-checkpoint`)).map((line) => JSON.parse(line || '{}'))
      return records.filter(({ kind }) => kind === 'checkpoint').map(({ number }) => number)
    }
    await createTopics([job.input, job.output])
    await write(job.input, ['a'])
    await job.create({
      kafka: { sessionTimeout: '6s' },
      code: { inline: tagging('1'), onChange: { offsets: 'Earliest' } },
      pod: { volumes: [{ name: 'marks', emptyDir: {} }], volumeMounts: [{ name: 'marks', mountPath: '/marks' }] },
    })
    await job.lagBecomes(0)
    await job.reaches('Running')
    const [old] = await job.pods()

    // The new code dies once, after the reset and before its first commit. The old executor is not let drain.
    const inline = `import { existsSync, writeFileSync } from 'node:fs'
      import { defineJob } from 'weir'
      export default defineJob((stream) => stream.text().map((text) => {
        if (existsSync('/marks/died')) return text + '2'
        writeFileSync('/marks/died', '')
        process.reallyExit(137)
      }))`
    await killAt(/deployments/, () => job.edit({ code: { inline } }))
    await eventually(async () => expect(await job.allPods()).toHaveLength(2))
    const told = () => operator.log().includes('"reason":"Reset"')
    await killAt(
      /status$/,
      () => job.kubectl('delete', 'pod', old.metadata.name, '--force', '--ignore-not-found'),
      told,
    )

    await topicHolds(job.output, ['a1', 'a2'])
    await job.reaches('Running')
    const { lastReset, resets, codeVersion } = await job.status()
    expect([lastReset.reason, lastReset.checkpoint, resets]).toEqual(['CodeChanged', 2, 1])
    expect(lastReset.message).toContain(`to ${codeVersion}. Offsets were moved to Earliest`)
    expect((await job.pods()).map(({ status }) => status.containerStatuses[0].restartCount)).toEqual([1])
    expect(await job.eventsOf('Reset')).toMatchObject([{ message: lastReset.message }])
    expect(await checkpoints()).toEqual([1, 2])
  })

  test('writes nothing for idle, failing and suspended jobs, or when a manifest is applied again', async (context) => {
    const installation = await installFor(context, 'idle')
    const relay = await TcpRelay.start(context, '127.0.0.1', BROKERS[0])
    const { proxy, stop } = await startOperator(context, installation, '--watch-period=2s')
    const [idle, failing, suspended] = ['idle', 'failing', 'suspended'].map(
      (name) => new TestJob(installation.home, name),
    )
    const kafka = { brokers: [relay.address] }
    await createTopics([idle.input, suspended.input])
    await idle.apply({ ...IDLE, kafka })
    await failing.create({ kafka, code: { configMap: { name: 'absent', key: 'job.ts' } } })
    await suspended.create({ kafka, suspend: true })
    await Promise.all([idle.lagBecomes(0), suspended.lagBecomes(0), failing.reaches('TopicMissing', 'LagKnown')])
    const rounds = async (count: number) => {
      const target = relay.connections + count
      await eventually(() => expect(relay.connections).toBeGreaterThanOrEqual(target))
    }

    await rounds(1)
    const before = proxy.writes().length
    expect(await idle.apply({ ...IDLE, kafka })).toContain('unchanged')
    await rounds(3)
    expect(proxy.writes().slice(before)).toEqual([])

    // Lag that changes all the time is written once in a round, and one connection serves a round of all three jobs.
    const [startedAt, connections] = [Date.now(), relay.connections]
    for (let record = 0; record < 20; record++) await write(idle.input, ['x'])
    await idle.lagBecomes(20)
    expect(proxy.writes().length - before).toBeLessThanOrEqual(relay.connections - connections + 1)
    expect(relay.connections - connections).toBeLessThanOrEqual((Date.now() - startedAt) / 1000 + 1)

    // It takes a second round to see that the job is not catching up.
    await eventually(async () => expect((await idle.status()).retention?.recordsDeadline).toBeDefined())
    const versions = () => Promise.all([idle, failing, suspended].map(async (job) => (await job.read()).metadata))
    const metadata = await versions()
    expect(await stop('SIGTERM')).toBe(0)
    await startOperator(context, installation)
    await rounds(3)
    expect(await versions()).toEqual(metadata)
    expect(metadata.map(({ generation }) => generation)).toEqual([1, 1, 1])
  })

  test('serves a healthy job while many wait on brokers that never answer', async (context) => {
    const installation = await installFor(context, 'silent')
    await startOperator(context, installation, '--workers=1')
    const relays = await times(20, () => TcpRelay.start(context, '127.0.0.1'))
    // Each address in turn takes its 5 seconds, so these first measurements outlast the test.
    const stuck = await times(20, async (index) => {
      const job = new TestJob(installation.home, `stuck-${index}`)
      await job.create({ suspend: true, kafka: { brokers: Array(64).fill(relays[index].address) } })
      return job
    })
    await eventually(() => expect(relays.every(({ connections }) => connections > 0)).toBe(true))

    const healthy = new TestJob(installation.home, 'healthy')
    await createTopics([healthy.input])
    await healthy.create(IDLE)
    await healthy.reaches('ScaledToZero')
    await healthy.lagBecomes(0)
    for (const job of stuck) expect((await job.read()).status.conditions).toMatchObject([{ reason: 'Suspended' }])
  })

  test('is replaced by its standby when it is killed, and leaves when it is cut off', async (context) => {
    const installation = await installFor(context, 'leader')
    const start = () => startOperator(context, installation)
    const [first, second] = [await start(), await start()]
    const job = new TestJob(installation.home, 'job')
    await job.create(IDLE)
    await job.reaches('ScaledToZero')
    expect([await first.metric('weir_operator_leader'), await second.metric('weir_operator_leader')]).toEqual([1, 0])
    expect(second.proxy.writes()).toEqual([])

    await first.stop('SIGKILL')
    await job.edit({ suspend: true })
    const third = await start()
    await job.reaches('Suspended')

    const [leader, standby] = (await second.metric('weir_operator_leader')) ? [second, third] : [third, second]
    leader.proxy.treat(() => 'stall')
    expect(await leader.exit).toBe(1)
    expect(standby.proxy.writes()).toEqual([])
    await job.edit({ suspend: false })
    await job.reaches('ScaledToZero')
  })

  test('keeps to its namespaces, and one that it may not read holds up no other', async (context) => {
    const installation = await installFor(context, 'scoped', 3)
    const [served, closed, unwatched] = installation.namespaces.map((namespace) => new TestJob(namespace, 'job'))
    const watched = { ...installation, namespaces: [served.namespace, closed.namespace] }
    const { page, proxy } = await startOperator(context, watched, '--watch-period=2s')
    await closed.create(IDLE)
    await closed.reaches('ScaledToZero')
    await closed.kubectl('delete', 'rolebindings', '--all')
    await eventually(async () =>
      expect(await page('readyz')).toContain(`/namespaces/${closed.namespace}/streamingjobs`),
    )
    await unwatched.create(IDLE)
    await served.create(IDLE)
    await served.reaches('ScaledToZero')
    const outside = ({ url }: { url: URL }) =>
      !watched.namespaces.some((name) => url.pathname.includes(`/namespaces/${name}/`))
    expect(proxy.exchanges.filter(outside)).toEqual([])
    expect(await unwatched.deployment()).toBeUndefined()
  })

  test('retries failed writes until they succeed', async (context) => {
    const installation = await installFor(context, 'writes')
    const { proxy } = await startOperator(context, installation)
    const job = new TestJob(installation.home, 'job')
    await job.create({ suspend: true })
    await job.reaches('Suspended')
    for (const treatment of ['throttle', 'reset'] as const) {
      const before = proxy.writes().length
      proxy.treat(({ method }) => (method === 'PATCH' ? treatment : 'pass'))
      await remove(DEPLOYMENTS, job)
      await eventually(() => expect(proxy.writes().length).toBeGreaterThan(before + 1))
      proxy.treat(() => 'pass')
      await eventually(async () => expect(await job.deployment()).toBeDefined())
    }
  })
})

test('the operator does not read, let alone keep, thousands of unrelated pods and ConfigMaps', async (context) => {
  const installation = await installFor(context, 'crowd')
  const job = new TestJob(installation.home, 'job')
  const padding = 'x'.repeat(2000)
  const securityContext = {
    runAsNonRoot: true,
    allowPrivilegeEscalation: false,
    capabilities: { drop: ['ALL'] },
    seccompProfile: { type: 'RuntimeDefault' },
  }
  const spec = { schedulerName: 'none', containers: [{ name: 'idle', image: 'weir.local/idle:1', securityContext }] }
  await times(10, async (worker) => {
    for (let index = worker; index < 1000; index += 10) {
      await create(CONFIG_MAPS, configMap(job, `other-${index}`, { padding }))
      await create(PODS, { metadata: { name: `other-${index}`, namespace: job.namespace }, spec })
    }
  })
  const { proxy } = await startOperator(context, installation)
  await job.create({ ...IDLE, code: { configMap: { name: 'code', key: 'job.ts' } } })
  await job.reaches('ConfigMapMissing')
  await create(CONFIG_MAPS, configMap(job, 'large', { padding: padding.repeat(400) }))
  await create(CONFIG_MAPS, configMap(job, 'code', { 'job.ts': 'export {}' }))
  await job.reaches('ScaledToZero')

  // Their metadata alone would take several times this much.
  expect(proxy.exchanges.reduce((sum, { bytes }) => sum + bytes, 0)).toBeLessThan(200_000)
  for (const kind of [PODS, CONFIG_MAPS])
    await api.send({ method: 'DELETE', path: pathOf(kind, { namespace: job.namespace }), timeoutMs: 120_000 })
})
