import { expect, test } from 'vitest'
import { status as schema } from '../../api/status.ts'
import { Fault } from '../fault.ts'
import { printable, statusOf } from './status.ts'

const [earlier, later] = [new Date('2030-01-01T00:00:00Z'), new Date('2030-01-02T00:00:00Z')]
const job = (status = undefined) => ({ metadata: { name: 'totals', namespace: 'shop', generation: 3 }, status })
const findings = (state, lag = 5) => ({ verdict: { state, reason: state, message: state }, executors: [], lag })
const summary = ({ conditions }) => conditions.map(({ type, status }) => `${type}=${status}`).join(' ')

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
