import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { findRecordTimes, isAtRisk, offsetsDeadline, recordDeadlines, topicRetention } from './retention.ts'

const HOUR = 3_600_000
const NOW = 1_800_000_000_000

test.for([
  [{ 'cleanup.policy': 'delete', 'retention.ms': '5000', 'retention.bytes': '-1' }, { ms: 5000 }],
  [{ 'cleanup.policy': 'compact,delete', 'retention.ms': '-1', 'retention.bytes': '0' }, { bytes: 0 }],
  [{ 'cleanup.policy': 'compact', 'retention.ms': '5000' }, {}],
  [{ 'cleanup.policy': '', 'retention.ms': '5000' }, {}],
  [{ 'retention.ms': '9223372036854775807' }, {}],
])('the settings %j limit a topic to %j', ([configs, limits]) => {
  expect(topicRetention(configs)).toEqual(limits)
})

// 1000 records of 100 bytes. The 200 that are unread came in two hours.
const backlog = { start: 0, end: 1000, position: 800, since: NOW - 2 * HOUR, bytes: 100_000 }

test.for([
  ['by age', {}, { ms: 24 * HOUR }, [['Age', 22]]],
  ['by size', {}, { bytes: 50_000 }, [['Size', 3]]],
  ['by size, at a faster growth that was seen', { growth: 300 / HOUR }, { bytes: 50_000 }, [['Size', 1]]],
  ['by size, once the unread records fill it', {}, { bytes: 10_000 }, [['Size', 0]]],
  ['by size, with no timestamps', { since: undefined }, { bytes: 10_000 }, [['Size', 0]]],
  [
    'by both',
    {},
    { ms: 24 * HOUR, bytes: 50_000 },
    [
      ['Size', 3],
      ['Age', 22],
    ],
  ],
  ['never, without limits', {}, {}, []],
  ['never, with nothing unread', { position: 1000 }, { ms: HOUR, bytes: 1 }, []],
  ['never, in an empty log', { start: 1000 }, { ms: HOUR, bytes: 1 }, []],
])('unread records can go %s', ([, changes, retention, hours]) => {
  const deadlines = recordDeadlines({ ...backlog, ...changes }, retention, NOW)
  expect(deadlines.map(({ cause, at }) => [cause, (at - NOW) / HOUR])).toEqual(hours)
})

test.for([
  [168, 7, false],
  [168, 5, true],
  [2, 1.9, false],
  [2, 0.9, true],
  [0, 0, true],
])('with a retention of %d hours and %d left, a warning at 6 is due: %s', ([span, left, due]) => {
  const deadline = offsetsDeadline(NOW + (left - span) * HOUR, span * 60)
  expect(isAtRisk(deadline, 6 * HOUR, NOW)).toBe(due)
})

test('the search finds the newest timestamp up to a position, in whatever order timestamps come', async () => {
  const ages = fc.array(fc.integer({ min: 0, max: 1000 * HOUR }), { minLength: 1, maxLength: 50 })
  const property = fc.asyncProperty(ages, fc.nat(), fc.boolean(), async (list, pick, resumes) => {
    const times = list.map((age) => NOW - age)
    const position = pick % times.length
    const probe = async ([{ timestamp }]) => {
      const offset = times.findIndex((time) => time >= timestamp)
      return [offset < 0 ? undefined : { offset, timestamp: times[offset] }]
    }
    const [found] = await findRecordTimes([{ position, since: resumes ? times[0] : undefined }], probe, NOW)
    const exact = Math.max(...times.slice(0, position + 1))
    expect(exact - found).toBeGreaterThanOrEqual(0)
    expect(exact - found).toBeLessThanOrEqual(Math.max(500, (NOW - exact) / 1000))
  })
  await fc.assert(property, { seed: 1, numRuns: 500 })
})

test('records without timestamps have no time, and a hole takes that of the first record after it', async () => {
  const probe = async () => [undefined, { offset: 9, timestamp: 1234 }]
  expect(await findRecordTimes([{ position: 0 }, { position: 5 }], probe, NOW)).toEqual([undefined, 1234])
})
