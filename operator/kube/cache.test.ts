import { expect, test } from 'vitest'
import { Cache } from './cache.ts'

const object = (name, version, { uid = name, namespace = 'a', owner = 'x' } = {}) => ({
  metadata: { name, namespace, uid, resourceVersion: String(version) },
  owner,
})

function setUp() {
  const changes = []
  const cache = new Cache({
    trim: (each) => each,
    indexOf: ({ owner }) => owner,
    onChange: (before, after) => changes.push([before?.metadata.uid, after?.metadata.uid]),
  })
  return { cache, changes, names: () => [...cache.all()].map(({ metadata }) => metadata.name) }
}

test("a watch that lags behind a write's answer does not turn time back", () => {
  const { cache, changes } = setUp()
  cache.put(object('one', 10))
  cache.listener().put(object('one', 9))
  cache.listener().put(object('one', 10))
  cache.listener().remove(object('one', 8, { uid: 'earlier' }))
  expect(cache.get('a/one')).toEqual(object('one', 10))
  expect(changes).toHaveLength(1)
})

test("a write's answer that lags behind a deletion does not bring the object back", () => {
  const { cache, names } = setUp()
  cache.listener().remove(object('one', 11))
  cache.put(object('one', 10))
  expect(names()).toEqual([])
  cache.put(object('one', 12, { uid: 'again' }))
  expect(names()).toEqual(['one'])
})

test('a list removes what it lacks, but not what is newer or in another namespace', () => {
  const { cache, names } = setUp()
  const objects = [object('kept', 1), object('gone', 2), object('newer', 30), object('far', 3, { namespace: 'b' })]
  for (const each of objects) cache.put(each)
  cache.listener('a').listed(new Set(['kept']), '20')
  expect(names()).toEqual(['kept', 'newer', 'far'])
})

test('the index follows changes, and keeps the order of arrival', () => {
  const { cache } = setUp()
  const indexed = (owner) => cache.indexed(owner).map(({ metadata }) => metadata.name)
  for (const each of [object('z', 1), object('a', 2), object('z', 3)]) cache.put(each)
  expect(indexed('x')).toEqual(['z', 'a'])
  cache.put(object('z', 4, { owner: 'y' }))
  expect([indexed('x'), indexed('y')]).toEqual([['a'], ['z']])
})
