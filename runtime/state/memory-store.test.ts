import { readFileSync } from 'node:fs'
import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { NEVER } from '../contracts/state.ts'
import { unpackText } from '../formats/packing.ts'
import { resultRecord } from '../record/record-view.ts'
import { WatermarkTracker } from '../time/watermark-tracker.ts'
import { StateBudget } from './budget.ts'
import { changelogRecords, replay } from './changelog-format.ts'
import { MemoryStore } from './memory-store.ts'

const newBudget = (limit = Infinity) => new StateBudget(limit, { stateKeys: 0, stateBytes: 0 })
const windowOf = (grace: number) => ({ kind: 'window', size: 1000, grace })

function restored(records, step) {
  const store = new MemoryStore(newBudget(), 'partition 0')
  for (const [key, value] of records) {
    const record = resultRecord({ key: Buffer.from(key), value: value ?? '', timestamp: 0 }, 0)
    replay(value === null ? { ...record, valueLength: -1 } : record, store, step)
  }
  return store
}

/** Empties the store, in the order in which timers fire. */
function fired(store: MemoryStore) {
  const entries = []
  for (let entry; (entry = store.first()); store.put(entry.key, undefined, entry.time)) entries.push(entry)
  return entries
}

test('state of format 1 opens', () => {
  const fixture = JSON.parse(readFileSync(new URL('../../test/fixtures/state-format-1.json', import.meta.url), 'utf8'))
  const store = restored(fixture, { kind: 'mapWithState' })
  const keys = ['count', 'big', 'bytes', '60000:page']
  expect(store.size).toBe(keys.length)
  expect(Object.fromEntries(keys.map((key) => [key, unpackText(store.get(key))]))).toEqual({
    count: 41,
    big: { id: 2n ** 64n, n: 1e20 },
    bytes: Buffer.of(0, 255),
    '60000:page': { views: 3 },
  })
  const tracker = new WatermarkTracker(store.watermarks)
  tracker.update([{ from: 'views/0', time: -1, idle: true, at: 10_000 }], ['views/0'])
  expect(tracker.time).toBe(67_000)
})

test('a window is stored under its start, so its timer follows a new grace', () => {
  const store = new MemoryStore(newBudget(), 'partition 0')
  store.put('a:b', '1', 61_005)
  store.put('', '2', 505)
  const records = [...changelogRecords(store, windowOf(5))]
  expect(records.map(([key, value]) => [String(key), value])).toEqual([
    ['k60000:a:b', '1'],
    ['k-500:', '2'],
  ])
  expect(fired(restored(records, windowOf(0)))).toEqual([
    { time: 500, key: '', value: '2' },
    { time: 61_000, key: 'a:b', value: '1' },
  ])
})

test('after any puts and rollbacks, the store and its changelog hold what a plain map does, ordered by time', async () => {
  const put = fc.tuple(fc.constantFrom('a', 'b', 'c', ''), fc.option(fc.constantFrom('1', 'é')), fc.nat(3))
  const record = fc.record({ puts: fc.array(put), fails: fc.boolean(), commits: fc.boolean(), peeks: fc.boolean() })
  const property = fc.property(fc.array(record), (records) => {
    const budget = newBudget()
    const store = new MemoryStore(budget, 'partition 0')
    const [model, log] = [new Map(), []]
    for (const { puts, fails, commits, peeks } of [...records, { puts: [], commits: true }]) {
      const savepoint = store.savepoint()
      for (const [key, value, time] of puts) {
        store.put(key, value ?? undefined, time)
        if (peeks) store.first()
        if (!fails) model.set(`${time}/${key}`, value)
      }
      if (fails) store.rollback(savepoint)
      if (commits) log.push(...changelogRecords(store, windowOf(0)))
    }
    const expected = new Map([...model].filter(([, value]) => value !== null))
    expect([store.count(NEVER), budget.used.stateKeys]).toEqual([expected.size, expected.size])
    for (const entries of [fired(restored(log, windowOf(0))), fired(store)]) {
      expect(new Map(entries.map(({ time, key, value }) => [`${time}/${key}`, value]))).toEqual(expected)
      expect(entries.map(({ time }) => time)).toEqual(entries.map(({ time }) => time).sort())
    }
    expect(budget.used).toEqual({ stateKeys: 0, stateBytes: 0 })
  })
  await fc.assert(property, { seed: 3, numRuns: 300 })
})

test('a store counts in the budget until it is closed, and may always shrink', () => {
  const budget = newBudget(200)
  const store = new MemoryStore(budget, 'partition 1')
  store.load({ time: NEVER, key: 'a', value: 'x'.repeat(150) })
  expect(() => store.put('b', '1')).toThrow('The state of partition 1 does not fit')
  store.put('a', '1')
  expect(budget.used).toEqual({ stateKeys: 1, stateBytes: 90 })
  store.close()
  expect(budget.used).toEqual({ stateKeys: 0, stateBytes: 0 })
})
