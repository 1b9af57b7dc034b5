import { once } from 'node:events'
import { createServer } from 'node:http'
import { expect, onTestFinished, test, vi } from 'vitest'
import { askExecutor, ExecutorMonitor } from './executors.ts'
import { reportIn } from './report.ts'

const status = (changes = {}) => JSON.stringify({ phase: 'Running', halts: [], problems: [], ...changes })

const pod = (restartCount = 0) => ({
  metadata: { uid: 'uid' },
  status: {
    podIP: '127.0.0.1',
    conditions: [{ type: 'Ready', status: 'True' }],
    containerStatuses: [{ restartCount, state: { running: {} } }],
  },
})

function watch(ask) {
  const reports = []
  const monitor = new ExecutorMonitor({ intervalMs: 1, ask, onChange: (each) => reports.push(monitor.reportOf(each)) })
  monitor.podChanged(undefined, pod())
  onTestFinished(() => monitor.podChanged(pod(), undefined))
  return { monitor, reports }
}

test('only changes are reported, and a short silence is none', async () => {
  const answers = [status(), 'garbage', undefined, status(), status()]
  const { reports } = watch(async () => answers.shift() ?? Promise.reject(new Error('refused')))
  await vi.waitFor(() => expect(reports).toHaveLength(2))
  expect(answers).toEqual([])
  expect(reports).toMatchObject([{ running: true }, { running: false, fault: { reason: 'ExecutorUnreachable' } }])
})

test('a report does not outlive the process that made it', async () => {
  const answers = [status()]
  const { monitor, reports } = watch(async () => answers.shift() ?? new Promise(() => undefined))
  await vi.waitFor(() => expect(reports).toHaveLength(1))
  monitor.podChanged(pod(), pod(1))
  expect([monitor.reportOf(pod()), monitor.isUnasked(pod())]).toEqual([undefined, true])
})

test('the first halted partition is named, in whatever order they come', () => {
  const halt = (partition) => ({ reason: 'RecordFailed', message: `partition ${partition}`, topic: 'a', partition })
  const problems = [{ reason: 'TopicMissing', message: 'b' }]
  expect(reportIn(status({ halts: [halt(10), halt(2)], problems })).fault.message).toBe('partition 2')
})

test('a reason that is not one word is not believed', () => {
  expect(reportIn(status({ problems: [{ reason: 'two words', message: '' }] }))).toBeUndefined()
})

test('an answer that is too large is not read to its end', async () => {
  const server = createServer((_, response) => response.end(Buffer.alloc(8 << 20)))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close())
  await expect(askExecutor('127.0.0.1', server.address().port)).rejects.toThrow('too large')
})
