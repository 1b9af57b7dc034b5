import { readFileSync } from 'node:fs'
import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { looseRecord } from '../record/record-view.ts'
import { StateBudget } from '../state/budget.ts'
import { blankMemory, replay } from '../state/changelog.ts'
import { pack, packText, unpack, unpackText } from './packing.ts'
import { StateTable } from '../state/state-table.ts'

test('whatever can be stored comes back as it was', () => {
  const leaf = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.constantFrom('\ud800', '=', '#', '1E0'),
    fc.bigInt(),
    fc.double({ noNaN: true, noDefaultInfinity: true }).map((n) => n + 0),
    fc.constantFrom(null, true),
  )
  const nested = fc.oneof(
    leaf,
    fc.array(fc.dictionary(fc.string(), leaf, { noNullPrototype: true })),
    fc.uint8Array().map((bytes) => Buffer.from(bytes)),
  )
  const property = fc.property(nested, (value) => {
    const bytes = Buffer.from(pack(value))
    expect(unpack(bytes, 0, bytes.length)).toEqual(value)
    expect(unpackText(Buffer.from(packText(value)).toString())).toEqual(value)
  })
  fc.assert(property, { seed: 5, numRuns: 500 })
})

test('state of format 1 opens', () => {
  const memory = blankMemory()
  for (const [key, value] of JSON.parse(
    readFileSync(new URL('../../test/fixtures/state-format-1.json', import.meta.url), 'utf8'),
  )) {
    replay(memory, looseRecord({ key: Buffer.from(key), value, timestamp: 0, offset: 0 }))
  }
  expect(Object.fromEntries([...memory.table.keys()].map((key) => [key, unpackText(memory.table.get(key)!)]))).toEqual({
    count: 41,
    big: { id: 2n ** 64n, n: 1e20 },
    bytes: Buffer.of(0, 255),
    '60000:page': { views: 3 },
  })
  memory.clock.update([{ from: 'views/0', time: -1, idle: true, at: 10_000 }], ['views/0'])
  expect(memory.clock.time).toBe(67_000)
})

test('a table counts in the budget while it is held, and may always shrink', () => {
  const budget = new StateBudget(200, { stateKeys: 0, stateBytes: 0 })
  const table = new StateTable()
  table.load('a', 'x'.repeat(150))
  table.charge(budget, 'partition 1')
  expect(() => table.checkRoom([['b', '1']])).toThrow('The state of partition 1 does not fit')
  table.checkRoom([['a', '1']])
  table.set('a', '1')
  expect(budget.used).toEqual({ stateKeys: 1, stateBytes: table.bytes })
  table.release()
  expect(budget.used).toEqual({ stateKeys: 0, stateBytes: 0 })
})
