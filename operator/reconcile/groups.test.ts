import { expect, test } from 'vitest'
import { sampleJob } from '../../test/support/sample-job.ts'
import { claimOf, groupConflict } from './groups.ts'

function claimant(name, brokers, { namespace = 'shop', createdAt = '2030', admitted = false } = {}) {
  const job = sampleJob({ kafka: { brokers, group: 'shared' } }, { name, namespace })
  return { job, createdAt, admittedTo: admitted ? claimOf(job) : undefined }
}

const heldBack = (...claimants) =>
  claimants.filter(({ job }) => groupConflict(job, claimants)).map(({ job }) => job.metadata.name)

test.for([
  [['a:1', 'b:1'], ['b:1', 'c:1'], 'shop', true],
  [['a:1'], ['a:2'], 'shop', false],
  [['kafka:1'], ['kafka:1'], 'bank', false],
  [['kafka:1'], ['Kafka.shop:1'], 'bank', true],
  [['kafka:1'], ['kafka.shop.svc.cluster.local:1'], 'bank', true],
  [['[::1]:1'], ['[::1]:1'], 'bank', true],
])('%j in shop and %j in %s: the same brokers is %s', ([first, second, namespace, same]) => {
  expect(heldBack(claimant('first', first), claimant('second', second, { namespace }))).toEqual(same ? ['second'] : [])
})

test('the older job wins, unless the younger already runs there', () => {
  const older = claimant('older', ['a:1'], { createdAt: '2029' })
  expect(heldBack(claimant('younger', ['a:1']), older)).toEqual(['younger'])
  expect(heldBack(claimant('younger', ['a:1'], { admitted: true }), older)).toEqual(['older'])
})

test('a job in another namespace is not named', () => {
  const claimants = [claimant('private', ['127.0.0.1:1'], { namespace: 'bank' }), claimant('late', ['127.0.0.1:1'])]
  expect(groupConflict(claimants[1].job, claimants).message).toMatch(/^A job in another namespace already uses/)
})
