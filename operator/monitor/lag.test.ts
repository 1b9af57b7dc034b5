import { afterEach, describe, expect, test, vi } from 'vitest'
import { sampleJob } from '../../test/support/sample-job.ts'
import { Fault } from '../fault.ts'
import { lagOf as totalLag, positionIn } from './lag-arithmetic.ts'
import { connectionKey, LagMonitor } from './lag.ts'
import { topicsOf } from './measure.ts'

afterEach(() => void vi.useRealTimers())

test.for([
  ['behind', 120, 'start', 80],
  ['below the log start', 10, 'start', 100],
  ['past the stable end', 230, 'start', 0],
  ['new', undefined, 'start', 100],
  ['new, and to start at the end', undefined, 'end', 0],
])('the lag of a group that is %s', ([, committed, unreadFrom, lag]) => {
  const range = { start: 100, end: 200 }
  expect(totalLag([{ ...range, position: positionIn(range, committed, unreadFrom) }])).toBe(lag)
})

test.for([
  [{ brokers: ['kafka.example.org:1'] }, true],
  [{ brokers: ['kafka.example.org:1'], tls: {} }, true],
  [{ brokers: ['kafka.example.org:1'], tls: { secretName: 'a' } }, false],
  [{ brokers: ['kafka.example.org:1'], sasl: { mechanism: 'PLAIN', secretName: 'a' } }, false],
  [{ brokers: ['kafka:1'] }, false],
])('%j is shared across namespaces: %s', ([kafka, shared]) => {
  const [here, there] = ['shop', 'bank'].map((namespace) => connectionKey(sampleJob({ kafka }, { namespace })))
  expect(here === there).toBe(shared)
})

describe('the monitor', () => {
  function setUp(lagOf) {
    vi.useFakeTimers()
    const [rounds, changes] = [[], []]
    const measure = async (_, roll) => {
      const jobs = [...roll.keys()]
      rounds.push(jobs.map(({ metadata }) => metadata.name).join())
      return new Map(jobs.map((job) => [job, { lag: lagOf() }]))
    }
    const monitor = new LagMonitor({ intervalMs: 10_000, measure, onChange: (key) => changes.push(key) })
    return { monitor, rounds, changes, track: (name) => monitor.track(sampleJob({}, { name })) }
  }

  test('measures new jobs soon, then all together, and stops with the last', async () => {
    const { monitor, rounds, changes, track } = setUp(() => 1)
    for (const name of ['a', 'b']) track(name)
    await vi.advanceTimersByTimeAsync(2000)
    for (const name of ['a', 'c']) track(name)
    expect([monitor.reading('shop/a'), monitor.reading('shop/c')]).toEqual([{ lag: 1 }, 'pending'])
    await vi.advanceTimersByTimeAsync(10_000)
    for (const name of ['a', 'b', 'c']) monitor.forget(`shop/${name}`)
    await vi.advanceTimersByTimeAsync(60_000)
    expect(rounds).toEqual(['a,b', 'c', 'a,b,c'])
    expect(changes).toEqual(['shop/a', 'shop/b', 'shop/c'])
  })

  test('measures a job that is asleep more often, and no other with it', async () => {
    const { monitor, rounds, track } = setUp(() => 0)
    for (const name of ['a', 'b']) track(name)
    monitor.setAsleep('shop/b', true)
    await vi.advanceTimersByTimeAsync(11_000)
    expect(rounds).toEqual(['a,b', 'b', 'b', 'a,b'])
  })

  test('reports a lasting fault once', async () => {
    const { monitor, changes, track } = setUp(() => {
      throw new Fault('BrokersUnreachable', 'silent')
    })
    track('a')
    await vi.advanceTimersByTimeAsync(60_000)
    expect([monitor.reading('shop/a').reason, changes]).toEqual(['BrokersUnreachable', ['shop/a']])
  })
})

test('a slow pattern lets other work run, and is given up', async () => {
  const job = sampleJob({ source: { topicPattern: '(.?){200}x' } })
  const topics = Array.from({ length: 100_000 }, (_, index) => `${index}`.padEnd(200, 'a'))
  let othersRan = false
  setImmediate(() => (othersRan = true))
  expect(await topicsOf(job, topics, 50)).toMatchObject({ reason: 'LimitExceeded' })
  expect(othersRan).toBe(true)
})
