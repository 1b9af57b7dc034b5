// The operator runs here as a process, with the chart's rights for a few namespaces, behind a proxy on loopback.
import { describe, expect, test } from 'vitest'
import { DEPLOYMENTS } from '../../operator/kube/objects.ts'
import type { Treatment } from '../support/kubernetes/api-proxy.ts'
import { eventually, remove } from '../support/kubernetes/api.ts'
import { installInNew } from '../support/kubernetes/installation.ts'
import { because, TestJob } from '../support/kubernetes/jobs.ts'
import { TcpRelay } from '../support/kubernetes/tcp-relay.ts'
import { BROKERS, createTopics, write } from '../support/kubernetes/topics.ts'
import { startOperator } from './support/local-operator.ts'

const IDLE = { replicas: 0 }
/** A watch is then soon found stale. The period also bounds each watch's request, so a shorter one fails on a busy machine. */
const SHORT_WATCHES = '--watch-period=6s'

const times = <T>(count: number, make: (index: number) => Promise<T>) =>
  Promise.all(Array.from({ length: count }, (_, index) => make(index)))

describe.concurrent('the operator', () => {
  test.for<[Treatment, RegExp]>([
    ['stall', /aborted|timed out/],
    ['reset', /socket hang up|ECONNRESET/],
    ['throttle', /Too many requests/],
    ['expire', /too old resource version/],
  ])('converges when its watches %s while jobs change', async ([treatment, symptom], context) => {
    const installation = await installInNew(treatment)
    const { proxy, page, log } = await startOperator(context, installation, SHORT_WATCHES)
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

  test('writes nothing for idle, failing and suspended jobs, or when a manifest is applied again', async (context) => {
    const installation = await installInNew('idle')
    const relay = await TcpRelay.start(context, '127.0.0.1', BROKERS[0])
    const { proxy, stop, metric } = await startOperator(context, installation, '--watch-period=2s')
    const [idle, failing, suspended] = ['idle', 'failing', 'suspended'].map(
      (name) => new TestJob(installation.home, name),
    )
    const kafka = { brokers: [relay.address] }
    await createTopics([idle.input, suspended.input])
    await idle.apply({ ...IDLE, kafka })
    await failing.create({ kafka, code: { configMap: { name: 'absent', key: 'job.ts' } } })
    await suspended.create({ kafka, suspend: true })
    await idle.shows({ conditions: { Ready: because('ScaledToZero') }, lag: 0 })
    await suspended.shows({ conditions: { Ready: because('Suspended') }, lag: 0 })
    await failing.shows({ conditions: { Ready: because('ConfigMapMissing'), LagKnown: because('TopicMissing') } })
    const rounds = async (count: number) => {
      const target = relay.connections + count
      await eventually(() => expect(relay.connections).toBeGreaterThanOrEqual(target))
    }

    // The events of a status are written after it, so the operator must also have no work left.
    await eventually(async () => {
      const count = proxy.writes().length
      await rounds(1)
      const unanswered = proxy.writes().filter(({ code }) => code === undefined)
      expect([proxy.writes().length, unanswered, await metric('weir_operator_queue_depth')]).toEqual([count, [], 0])
    })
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
    const installation = await installInNew('silent')
    await startOperator(context, installation, '--workers=1')
    const relays = await times(20, () => TcpRelay.start(context, '127.0.0.1'))
    // Each address in turn takes its 5 seconds, so these first measurements outlast the test.
    const stuck = await times(20, async (index) => {
      const job = new TestJob(installation.home, `stuck-${index}`)
      await job.create({ suspend: true, kafka: { brokers: Array(64).fill(relays[index].address) } })
      return job
    })
    for (const relay of relays) await eventually(() => expect(relay.connections).toBeGreaterThan(0))

    const healthy = new TestJob(installation.home, 'healthy')
    await createTopics([healthy.input])
    await healthy.create(IDLE)
    await healthy.reaches('ScaledToZero')
    await healthy.lagBecomes(0)
    for (const job of stuck) await job.shows({ status: { conditions: [because('Suspended')] } })
  })

  test('keeps to its namespaces, and one that it may not read holds up no other', async (context) => {
    const installation = await installInNew('scoped', 3)
    const [served, closed, unwatched] = installation.namespaces.map((namespace) => new TestJob(namespace, 'job'))
    const watched = { ...installation, namespaces: [served.namespace, closed.namespace] }
    const { page, proxy } = await startOperator(context, watched, SHORT_WATCHES)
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
    const installation = await installInNew('writes')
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
