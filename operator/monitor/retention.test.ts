import { expect, test } from 'vitest'
import { sampleJob } from '../../test/support/sample-job.ts'
import { readPartitions } from './reading.ts'
import { checkRetention } from './retention.ts'

const [ROUND, HOUR] = [10_000, 3_600_000]
const START = 1_800_000_000_000

/** Reads one partition of 100-byte records, round after round. Its records all carry the time `age` before the start. */
async function outlooks(rounds, { limits = { ms: HOUR }, age = 0, stopped = false, lastCommitAt = START } = {}) {
  const job = sampleJob()
  const found = []
  let previous
  for (const [index, [committed, end, start = 0]] of rounds.entries()) {
    const now = START + index * ROUND
    const queries = {
      limits: async () => limits,
      sizes: async () => new Map([[0, (end - start) * 100]]),
      recordsAt: async ([{ timestamp }]) => [
        timestamp <= START - age ? { offset: start, timestamp: START - age } : undefined,
      ],
      offsetsRetentionMinutes: async () => 60,
    }
    const commits = new Map(committed === undefined ? [] : [['in', new Map([[0, committed]])]])
    const group = { commits, stopped, lastCommitAt }
    const partitions = readPartitions(job, new Map([['in', [{ partition: 0, start, end }]]]), group, { now, previous })
    const retention = await checkRetention(queries, {
      job,
      partitions,
      group,
      hasRun: true,
      now,
      previous: previous?.retention,
    })
    previous = { at: now, partitions, retention }
    found.push(retention)
  }
  return found
}

const risks = async (...args) => (await outlooks(...args)).map(({ records }) => (records ? records.atRisk : 'none'))
const rounds = (count, at) => Array.from({ length: count }, (_, index) => at(index))

test('a job that keeps up is not at risk, even if its records are older than the retention', async () => {
  const keepingUp = rounds(4, (index) => [index * 100 + 90, index * 100 + 100])
  expect(await risks(keepingUp, { age: 2 * HOUR })).toEqual([undefined, 'none', 'none', 'none'])
})

test('a job that trails by a steady distance stays at risk', async () => {
  const trailing = rounds(8, (index) => [index * 100, index * 100 + 300])
  expect(await risks(trailing, { age: HOUR * 0.6 })).toEqual([undefined, ...Array(7).fill(true)])
  expect(await risks(trailing, { age: HOUR * 0.4 })).toEqual(Array(8).fill(false))
})

test('an estimate for an idle log does not change with every reading', async () => {
  const found = await outlooks(
    rounds(20, () => [0, 100]),
    { limits: { bytes: 50_000 }, age: HOUR, stopped: true },
  )
  expect(new Set(found.map(({ records }) => records.at))).toEqual(new Set([START + 4 * HOUR]))
})

test('offsets expire only while the group is empty, counted from the last commit', async () => {
  const offsetsOf = async (settings) =>
    (await outlooks([[5, 5]], { lastCommitAt: START - HOUR * 0.6, ...settings }))[0].offsets
  expect(await offsetsOf({ stopped: true })).toMatchObject({ at: START + HOUR * 0.4, atRisk: true })
  expect(await offsetsOf({ stopped: false })).toBeUndefined()
})

test('a job whose offsets have gone is not taken for one that has read nothing', async () => {
  const [, outlook] = await outlooks(
    rounds(2, () => [undefined, 100]),
    { age: 2 * HOUR, stopped: true },
  )
  expect([outlook.records, outlook.unknown.reason]).toEqual([undefined, 'OffsetsGone'])
})

test('a commit below the start is a gap at once, and one beyond the end when it is seen twice', async () => {
  const gapsOf = async (round) => (await outlooks([round, round])).map(({ gaps }) => gaps[0]?.count)
  expect(await gapsOf([100, 600, 500])).toEqual([400, 400])
  expect(await gapsOf([100, 70])).toEqual([undefined, 30])
})
