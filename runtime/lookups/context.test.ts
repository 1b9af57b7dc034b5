import { expect, test } from 'vitest'
import { lookups } from '../../api/lookups.ts'
import { lookupContext } from './context.ts'
import { tableOf } from './table.ts'

test('a wrong name, a wrong kind and a reading that comes too early each say what to do', () => {
  const job = lookupContext({ shops: { path: 'shops.csv' }, users: { redis: { url: 'redis://redis' } } })
  expect(() => job.table('shop')).toThrow('spec.lookups has no table named "shop". It has shops')
  expect(() => job.table('users')).toThrow('use job.redis()')
  expect(() => job.redis('shops')).toThrow('use job.table()')
  expect(() => job.table('shops').get('1')).toThrow('read it inside a step')
})

test('keys are text, and none is found by inheritance', () => {
  const table = tableOf('t', { '007': 'a', 7: 'b', null: 'c' })
  const keys = ['007', 7, 7n, null, undefined, 'constructor']
  expect(keys.map((key) => table.get(key))).toEqual(['a', 'b', 'b', undefined, undefined, undefined])
  expect([table.size, table.has(7), table.has(null), new Map(table).get('007')]).toEqual([3, true, false, 'a'])
})

test.for([
  [{ t: {} }, 'set exactly one of'],
  [{ '../t': { topic: 't' } }, 'a name must begin with a letter'],
  [{ t: { topic: 't', keyField: 'id' } }, 'is only for a table from a configMap or a path'],
  [{ t: { topic: 't', format: 'Csv' } }, 'Json or Text for a topic'],
  [{ t: { path: 's3://bucket/t.csv' } }, 'must be a path, or webhdfs://'],
  [{ t: { path: 't.csv', encoding: 'klingon' } }, 'must be the name of an encoding'],
  [{ t: { redis: { url: 'redis://:password@redis' } } }, 'cannot hold a user name or password'],
] as const)('the schema refuses %j', ([spec, words]) =>
  expect(lookups.safeParse(spec).error?.issues[0]?.message).toContain(words),
)
