import { expect, test } from 'vitest'
import { sleep } from '../../../runtime/support/waiting.ts'
import { committedBy } from '../../support/executor-status.ts'
import type { Mishap, Moment } from '../services/network.ts'
import { logOf, range, scenario, sorted, type Scene } from './scene.ts'

/** Strikes every request of one kind until `end` is called, and counts them. */
function outageOf({ network }: Scene, request: string, when: Moment['when'], mishap: Mishap) {
  const outage = { struck: 0, end: () => void (network.intercept = () => undefined) }
  network.intercept = (moment) => {
    if (moment.request !== request || moment.when !== when) return undefined
    outage.struck++
    return mishap
  }
  return outage
}

test(
  'missing topics are named, and the job starts by itself once they exist',
  scenario(1, async (scene) => {
    for (const topic of ['in', 'out']) scene.kafka.deleteTopic(topic)
    const executor = scene.start({})
    const { problems } = await scene.statusWhen(executor, 'it names both', (status) => status.problems.length === 2)
    expect(problems.map(({ reason, message }) => [reason, message.split(' ')[1]]).sort()).toEqual([
      ['TopicMissing', 'in'],
      ['TopicMissing', 'out'],
    ])
    for (const topic of ['in', 'out']) scene.kafka.createTopic(topic, 3)
    scene.write(1, range(0, 50))
    await scene.statusWhen(
      executor,
      'it recovers',
      (status) => status.problems.length === 0 && committedBy(status) === 50,
    )
    expect(sorted(scene.read())).toEqual(range(0, 50))
  }),
)

test(
  'offsets that Kafka cannot give are waited for, and source.start is not used',
  scenario(1, async (scene) => {
    scene.write(0, range(0, 10))
    scene.kafka.group('job').offsets.commit({ topic: 'in', partition: 0, offset: 4n, leaderEpoch: -1, metadata: '' })
    const outage = outageOf(scene, 'OffsetFetch', 'after', 'cut')
    const executor = scene.start({ source: { topics: ['in'], start: { at: 'Latest' } } })
    const waiting = await scene.statusWhen(
      executor,
      'it reports the outage',
      ({ problems }) => outage.struck > 0 && problems.length > 0,
    )
    expect(waiting.partitions).toEqual([])
    outage.end()
    await scene.reaches(executor, 10)
    expect(scene.read()).toEqual(range(4, 10))
  }),
)

test(
  'past deliveryTimeout the batch is given up, reported and done again',
  scenario(1, async (scene) => {
    const executor = scene.start({ sink: { kafka: { topic: 'out', deliveryTimeout: '3s' } } })
    await scene.statusWhen(executor, 'it has its partition', ({ partitions }) => partitions.length === 1)
    const outage = outageOf(scene, 'Produce', 'before', 'cut')
    scene.write(0, range(0, 10))
    const status = await scene.statusWhen(executor, 'it gives up', ({ lastError }) =>
      lastError?.message.includes('deliveryTimeout'),
    )
    expect(committedBy(status)).toBe(0)
    outage.end()
    await scene.reaches(executor, 10)
    expect(scene.read()).toEqual(range(0, 10))
  }),
)

test.for(['JoinGroup', 'OffsetFetch'])('on SIGTERM while %s has no answer, the executor exits 0', (request) =>
  scenario(1, async (scene) => {
    const outage = outageOf(scene, request, 'after', 'silence')
    const executor = scene.start({ kafka: { requestTimeout: '10m' }, drain: { timeout: '1h' } })
    await scene.until('the request is made', () => outage.struck > 0)
    outage.end()
    await scene.drain(executor)
    expect(executor.exitCode, logOf(executor)).toBe(0)
  })(),
)

test.for([
  ['Produce', 'AtLeastOnce'],
  ['OffsetCommit', 'AtLeastOnce'],
  ['EndTxn', 'ExactlyOnce'],
] as const)('on SIGTERM while %s is tried again, finished work is committed', ([request, delivery]) =>
  scenario(1, async (scene) => {
    scene.write(0, [0])
    const executor = scene.start({ delivery })
    await scene.reaches(executor, 1)
    const outage = outageOf(scene, request, 'before', 'cut')
    scene.write(0, range(1, 10))
    await scene.until('it tries again', () => outage.struck > 1)
    executor.terminate()
    await scene.statusWhen(executor, 'it drains', ({ phase }) => phase === 'Draining')
    outage.end()
    await scene.until('it exits', () => executor.process.dead)
    await sleep(1000)
    expect(executor.exitCode, logOf(executor)).toBe(0)
    expect([scene.read(), scene.offsets()]).toEqual([range(0, 10), [10]])
  })(),
)
