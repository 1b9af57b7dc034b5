import { expect, test } from 'vitest'
import { status as schema } from '../../api/status.ts'
import { Fault } from '../fault.ts'
import { printable } from './conditions.ts'
import { announcementsOf } from './events.ts'
import { statusOf } from './status.ts'

const [earlier, later] = [new Date('2030-01-01T00:00:00Z'), new Date('2030-01-02T00:00:00Z')]
const job = (status = undefined) => ({
  metadata: { name: 'totals', namespace: 'shop', generation: 3, creationTimestamp: earlier.toISOString() },
  status,
})
const reading = (outlook = {}) => ({ lag: 5, retention: { gaps: [], stopped: false, ...outlook } })
const findings = (state, measurement = reading(), reports = []) => ({
  verdict: { state, reason: state, message: state },
  executors: [],
  reports,
  measurement,
})
const WARNINGS = ['RetentionAtRisk', 'DataLost']
const summary = ({ conditions }) =>
  conditions
    .filter(({ type }) => !WARNINGS.includes(type))
    .map(({ type, status }) => `${type}=${status}`)
    .join(' ')

test.for([
  ['ready', 'Ready=True LagKnown=True'],
  ['suspended', 'Ready=False LagKnown=True'],
  ['progressing', 'Ready=False Reconciling=True LagKnown=True'],
  ['waiting', 'Ready=False Reconciling=True LagKnown=True'],
  ['stalled', 'Ready=False Stalled=True LagKnown=True'],
])('%s gives %s', ([state, expected]) => {
  const status = statusOf(job(), findings(state), earlier)
  expect(summary(status)).toBe(expected)
  expect(schema.parse(status)).toStrictEqual(status)
})

test('time alone changes nothing, and a transition time moves only with the status', () => {
  const first = statusOf(job(), findings('waiting'), earlier)
  const readySince = (state) => statusOf(job(first), findings(state), later).conditions[0].lastTransitionTime
  expect(statusOf(job(first), findings('waiting'), later)).toStrictEqual(first)
  expect([readySince('stalled'), readySince('ready')]).toEqual(['2030-01-01T00:00:00Z', '2030-01-02T00:00:00Z'])
})

test('lag stays until it is measured again, and goes when that fails', () => {
  const first = statusOf(job(), findings('ready'), earlier)
  expect(statusOf(job(first), findings('ready', 'pending'), later)).toStrictEqual(first)
  const failed = statusOf(job(first), findings('ready', new Fault('BrokersUnreachable', 'silent')), later)
  expect([failed.lag, summary(failed)]).toEqual([undefined, 'Ready=True LagKnown=False'])
})

test('a message is one short line of whole characters', () => {
  expect(printable('a\n\u001b[2Jb\n')).toBe('a [2Jb')
  const cut = printable('😀'.repeat(5000))
  expect([cut.length, cut.isWellFormed()]).toEqual([1024, true])
})

const records = (atRisk) => ({ cause: 'Age', at: later.getTime(), topic: 'in', partition: 2, atRisk })
const gaps = [{ topic: 'in', partition: 2, count: 400, side: 'start' }]
const halts = [{ topic: 'in', partition: 2, reason: 'DataLost', message: '400 records' }]
const losses = [{ topic: 'in', partition: 2, count: 400, message: '400 records' }]
const refused = new Fault('NotAuthorized', 'no ACL')
const warnings = ({ conditions, retention }) =>
  [...WARNINGS.map((type) => conditions.find((each) => each.type === type)?.reason), retention?.lostRecords]
    .join(' ')
    .trim()

test.for([
  ['all is well', {}, [], 'TimeLeft NoLoss'],
  ['records are at risk', { records: records(true) }, [], 'RecordsAgingOut NoLoss'],
  ['a check is refused', { unknown: refused }, [], 'NotAuthorized NoLoss'],
  [
    'one check is refused and another warns',
    { unknown: refused, records: records(true) },
    [],
    'RecordsAgingOut NoLoss',
  ],
  ['offsets near their expiry', { offsets: { at: 0, atRisk: true } }, [], 'OffsetsExpiring NoLoss'],
  ["a running job's commit is below the log start", { gaps }, [{}], 'TimeLeft NoLoss'],
  ["a stopped job's is", { gaps, stopped: true }, [], 'TimeLeft PositionOutsideLog 400'],
  ['a partition has halted', { gaps }, [{ halts }], 'TimeLeft Halted 400'],
  ['records were skipped', {}, [{ losses }], 'TimeLeft Skipped 400'],
])('the warnings when %s', ([, outlook, reports, expected]) => {
  const status = statusOf(job(), findings('ready', reading(outlook), reports), earlier)
  expect(warnings(status)).toBe(expected)
  expect(schema.parse(status)).toStrictEqual(status)
})

test('a warning outlasts a restart of the operator, and is announced once', () => {
  const first = statusOf(job(), findings('ready', reading({ records: records(true) })), earlier)
  expect(announcementsOf(undefined, first, false).map(({ reason }) => reason)).toEqual(['ready', 'RetentionAtRisk'])
  for (const measurement of ['pending', reading({ records: records(undefined) })]) {
    const next = statusOf(job(first), findings('ready', measurement), later)
    expect([next, announcementsOf(first, next, false)]).toStrictEqual([first, []])
  }
})

test('a skip outlasts its executor, until the job is edited', () => {
  const first = statusOf(job(), findings('ready', reading(), [{ losses }]), earlier)
  expect(statusOf(job(first), findings('ready'), later)).toStrictEqual(first)
  const edited = { metadata: { ...job().metadata, generation: 4 }, status: first }
  expect(warnings(statusOf(edited, findings('ready'), later))).toBe('TimeLeft NoLoss')
})

test('each reset is counted once, whoever reports it and in whatever order', () => {
  const reset = (checkpoint, time) => ({ lastReset: { checkpoint, time, reason: 'Requested', message: 'moved' } })
  const [ancient, second, third] = [
    reset(2, '2020-01-01T00:00:00Z'),
    reset(3, '2030-01-03T00:00:00Z'),
    reset(4, '2030-01-04T00:00:00Z'),
  ]
  let status
  const seen = [[ancient], [ancient, second], [second], [], [third, second], [second]].map((reports) => {
    status = statusOf(job(status), findings('ready', reading(), reports), later)
    return `${status.lastReset.checkpoint}:${status.resets ?? 0}`
  })
  expect(seen).toEqual(['2:0', '3:1', '3:1', '3:1', '4:2', '4:2'])
})
