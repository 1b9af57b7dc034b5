import { expect, test } from 'vitest'
import { Fault } from '../fault.ts'
import { rolledOut, verdictOf } from './verdict.ts'

function executor({ revision = 'new', ready = true, draining = false, container = {}, ...report } = {}) {
  return {
    pod: {
      metadata: { annotations: { 'weir.dev/revision': revision }, deletionTimestamp: draining ? 'soon' : undefined },
      status: { conditions: [{ type: 'Ready', status: ready ? 'True' : 'False' }], containerStatuses: [container] },
    },
    report: { running: ready, ...report },
  }
}

const deployment = (status = {}) => ({
  metadata: { generation: 2 },
  status: { observedGeneration: 2, replicas: 1, updatedReplicas: 1, ...status },
})

const observed = (changes) => ({
  suspended: false,
  replicas: 1,
  revision: 'new',
  deployment: deployment(),
  executors: [executor()],
  ...changes,
})

const badCode = new Fault('CodeInvalid', 'job.ts:1')
const missing = new Fault('ConfigMapMissing', 'absent')
const exited = (terminated) => ({ executors: [executor({ ready: false, container: { lastState: { terminated } } })] })
const waiting = (reason) => ({ executors: [executor({ ready: false, container: { state: { waiting: { reason } } } })] })
const failing = (condition) => ({ executors: [], deployment: deployment({ conditions: [condition] }) })
const lastWords = { phase: 'Stopped', halts: [], problems: [], lastError: { reason: 'BatchTimeout', message: 'slow' } }

test.for([
  ['all executors run', {}, 'ready Running'],
  ['one has not joined its group', { executors: [executor({ running: false })] }, 'progressing RollingOut'],
  ['only an old one runs', { executors: [executor({ revision: 'old' })] }, 'progressing RollingOut'],
  ['the Deployment is behind', { deployment: deployment({ observedGeneration: 1 }) }, 'progressing RollingOut'],
  [
    'an old one drains',
    { executors: [executor(), executor({ revision: 'old', draining: true })] },
    'progressing Draining',
  ],
  [
    'new code is bad',
    { executors: [executor({ revision: 'old' }), executor({ fault: badCode })] },
    'stalled CodeInvalid',
  ],
  [
    'bad code is being replaced',
    { executors: [executor({ revision: 'old', fault: badCode })] },
    'progressing RollingOut',
  ],
  ['its ConfigMap is missing', { revision: missing }, 'waiting ConfigMapMissing'],
  [
    'it is broken and suspended',
    { revision: missing, suspended: true, replicas: 0, executors: [] },
    'suspended Suspended',
  ],
  ['it is being suspended', { suspended: true, replicas: 0 }, 'progressing Draining'],
  ['it is scaled to 0', { replicas: 0, executors: [] }, 'ready ScaledToZero'],
  ['its image cannot be pulled', waiting('ImagePullBackOff'), 'waiting ImageUnavailable'],
  ['an executor ran out of memory', exited({ reason: 'OOMKilled', exitCode: 137 }), 'waiting OutOfMemory'],
  ['an executor said why it left', exited({ exitCode: 1, message: JSON.stringify(lastWords) }), 'waiting BatchTimeout'],
  ['an executor left garbage', exited({ exitCode: 1, message: '{"pha' }), 'waiting Crashed'],
  [
    'it came back',
    { executors: [executor({ container: { lastState: { terminated: { exitCode: 1 } } } })] },
    'ready Running',
  ],
  ['a quota refuses its pods', failing({ type: 'ReplicaFailure', status: 'True' }), 'stalled Rejected'],
  [
    'its pods never start',
    failing({ type: 'Progressing', reason: 'ProgressDeadlineExceeded' }),
    'stalled RolloutStuck',
  ],
])('when %s', ([, changes, expected]) => {
  const { state, reason } = verdictOf(observed(changes))
  expect(`${state} ${reason}`).toBe(expected)
})

test('a rollout is not over while an old pod drains, or an old ReplicaSet has one to come', () => {
  expect(rolledOut(observed({}))).toBe(true)
  expect(rolledOut(observed({ executors: [executor(), executor({ revision: 'old', draining: true })] }))).toBe(false)
  expect(rolledOut(observed({ deployment: deployment({ replicas: 2 }) }))).toBe(false)
})
