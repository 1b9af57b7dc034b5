import { expect, test } from 'vitest'
import { shuffleTopicOf } from '../../api/internal-topics.ts'
import { sampleJob } from '../../test/support/sample-job.ts'
import { readPartitions } from '../monitor/reading.ts'
import { Autoscaler } from './autoscaler.ts'

const ROUND = 2000
const job = sampleJob({ autoscale: { min: 0, idleAfter: '1s' }, batch: { interval: '1m' } })

/** The replicas after each round. A round is `committed/end` of the source, and then of each shuffle. */
function replicasAfter(rounds, standing = { replicas: 1, reason: 'Steady' }) {
  const autoscaler = new Autoscaler()
  let previous
  return rounds.map((round, index) => {
    const now = (index + 1) * ROUND
    const logs = round.split(' ').map((log, step) => {
      const [committed, end] = log.split('/').map(Number)
      return { topic: step === 0 ? 'in' : shuffleTopicOf(job, step), committed, end }
    })
    const ranges = new Map(logs.toReversed().map(({ topic, end }) => [topic, [{ partition: 0, start: 0, end }]]))
    const commits = new Map(logs.map(({ topic, committed }) => [topic, new Map([[0, committed]])]))
    const partitions = readPartitions(job, ranges, { commits, stopped: false }, { now, previous })
    previous = { at: now, partitions, hasCheckpoint: true, retention: {} }
    // The executor has taken all of the source, and has reported no halt.
    const report = { running: true, partitions: [{ topic: 'in', partition: 0, position: logs[0].end }] }
    const executors = [{ pod: { metadata: { uid: 'a' } }, report }]
    const situation = { job, autoscale: job.spec.autoscale, measurement: previous, executors, started: true, standing }
    return autoscaler.choose('job', situation, now).replicas
  })
}

test.for([
  ['stays awake for one record that is stuck in its shuffle', ['1/1 0/1', '1/1 0/1', '1/1 0/1', '1/1 0/1'], '1111'],
  ['sleeps once that record is through', ['1/1 0/1', '1/1 0/1', '1/1 0/1', '1/1 1/1'], '1110'],
  ['waits for values that are combined until the commit', ['0/5 0/0', '0/5 0/0', '5/5 0/0', '5/5 0/1'], '1111'],
  ['waits for each shuffle in turn', ['1/1 0/1 0/0', '1/1 1/1 0/0', '1/1 1/1 0/1', '1/1 1/1 1/1'], '1110'],
  ['starts to wait anew after more input', ['1/1 0/1', '1/1 0/1', '2/2 1/2', '2/2 1/2', '2/2 2/2'], '11110'],
  ['sleeps though a window keeps writing the time', ['1/1 1/2', '1/1 2/3', '1/1 3/4', '1/1 4/5'], '1100'],
  ['without a shuffle sleeps before its commit, which the drain makes', ['0/5', '0/5'], '10'],
])('an idle job %s', ([, rounds, expected]) => {
  expect(replicasAfter(rounds).join('')).toBe(expected)
})

test('a restarted operator does not wake a job for the time that a window left in its shuffle', () => {
  expect(replicasAfter(['1/1 4/5', '1/1 4/5', '1/1 4/5'], { replicas: 0, reason: 'Idle' })).toEqual([0, 0, 0])
})
