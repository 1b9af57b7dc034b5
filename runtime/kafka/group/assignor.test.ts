import * as fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { keyOf, partitionsOf } from '../partitions.ts'
import { assign, type Subscriber } from './assignor.ts'
import { Holdings } from './holdings.ts'
import { decodeAssignment, decodeSubscription, encodeAssignment, encodeSubscription } from './protocol.ts'

const SEEDED = { seed: 11, numRuns: 300 }
const topicsOf = (counts: number[]) => new Map(counts.map((count, index) => [`t${index}`, count]))
const topics = fc.array(fc.integer({ min: 1, max: 20 }), { minLength: 1, maxLength: 4 }).map(topicsOf)
const everything = (all: Map<string, number>) =>
  [...all]
    .flatMap(([topic, count]) => partitionsOf(topic, count))
    .map(keyOf)
    .sort()
const held = (members: Subscriber[]) => members.flatMap(({ owned }) => owned.map(keyOf)).sort()
const fresh = (count: number, all: Map<string, number>, prefix = 'm') =>
  Array.from({ length: count }, (_, index): Subscriber => ({ id: `${prefix}${index}`, topics: all, owned: [] }))

/** One round, in which nobody may be given what another still holds. */
function round(members: Subscriber[]) {
  const plan = assign(members)
  const owners = new Map(members.flatMap(({ id, owned }) => owned.map((each) => [keyOf(each), id])))
  for (const [id, share] of plan) for (const each of share) expect(owners.get(keyOf(each)) ?? id).toBe(id)
  return members.map((member) => ({ ...member, owned: plan.get(member.id)! }))
}

describe('the assignor', () => {
  test('after members come and go, two rounds give even shares with the fewest moves', () => {
    fc.assert(
      fc.property(topics, fc.integer({ min: 1, max: 9 }), fc.nat(8), fc.nat(5), (all, size, leaving, joining) => {
        const before = [...round(fresh(size, all)).slice(Math.min(leaving, size - 1)), ...fresh(joining, all, 'new')]
        const after = round(round(before))
        expect(held(after)).toEqual(everything(all))
        const sizes = after.map(({ owned }) => owned.length)
        expect(Math.max(...sizes) - Math.min(...sizes)).toBeLessThanOrEqual(1)

        const total = everything(all).length
        const room = (rank: number) => Math.floor(total / after.length) + (rank < total % after.length ? 1 : 0)
        const fewest = before
          .map(({ owned }) => owned.length)
          .sort((a, b) => b - a)
          .reduce((sum, count, rank) => sum + Math.max(0, count - room(rank)), 0)
        const moved = before.flatMap(({ owned }, index) =>
          owned.filter((each) => !after[index].owned.map(keyOf).includes(keyOf(each))),
        )
        expect(moved).toHaveLength(fewest)
      }),
      SEEDED,
    )
  })

  test('members with different topics get only their own, and every partition has one owner', () => {
    fc.assert(
      fc.property(fc.array(topics, { minLength: 1, maxLength: 6 }), (subscriptions) => {
        const after = round(subscriptions.map((all, index) => ({ id: `m${index}`, topics: all, owned: [] })))
        expect(held(after)).toEqual([...new Set(subscriptions.flatMap(everything))].sort())
        for (const { topics: own, owned } of after)
          expect(everything(own)).toEqual(expect.arrayContaining(owned.map(keyOf)))
      }),
      SEEDED,
    )
  })

  test('each topic is spread too', () => {
    const all = topicsOf([4, 4])
    const after = round(round([...round(fresh(1, all)), ...fresh(1, all, 'new')]))
    expect(after.map(({ owned }) => owned.filter(({ topic }) => topic === 't0').length)).toEqual([2, 2])
  })
})

test('a revoked partition is claimed until its release, and is not assigned before it', () => {
  const holdings = new Holdings()
  const [kept, moving] = partitionsOf('t', 2)
  holdings.update([kept, moving])
  expect(holdings.update([kept])).toEqual({ assigned: [kept], revoked: [moving] })
  expect(holdings.update([kept, moving])).toEqual({ assigned: [kept], revoked: [] })
  expect(holdings.claimed).toEqual([kept, moving])
  holdings.release([moving])
  expect(holdings.claimed).toEqual([kept])
})

test('subscriptions and assignments survive the wire', () => {
  const subscription = {
    topics: new Map([['__proto__', 2]]),
    owned: partitionsOf('__proto__', 2),
    transactionalId: 'id',
  }
  expect(decodeSubscription(encodeSubscription(subscription))).toEqual(subscription)
  expect(decodeAssignment(encodeAssignment(subscription.owned))).toEqual(subscription.owned)
})
