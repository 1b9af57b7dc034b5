import * as fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { keyOf, partitionsOf } from '../../record/partitions.ts'
import { assign, type Subscriber } from './assignor.ts'
import { OwnedPartitions } from './owned-partitions.ts'
import { nearLeaders, onFixedNodes, type Preference } from './preference.ts'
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
function round(members: Subscriber[], preference?: Preference) {
  const plan = assign(members, preference)
  const owners = new Map(members.flatMap(({ id, owned }) => owned.map((each) => [keyOf(each), id])))
  expect([...plan].flatMap(([id, share]) => share.filter((each) => (owners.get(keyOf(each)) ?? id) !== id))).toEqual([])
  return members.map((member) => ({ ...member, owned: plan.get(member.id)! }))
}

/** Two rounds, after which a third must change nothing. */
function settle(members: Subscriber[], preference?: Preference) {
  const first = round(members, preference)
  const second = round(first, preference)
  expect(moves(first, second)).toBe(0)
  expect(moves(second, round(second, preference))).toBe(0)
  return second
}

function moves(before: Subscriber[], after: Subscriber[]) {
  const owners = new Map(after.flatMap(({ id, owned }) => owned.map((each) => [keyOf(each), id])))
  return before.flatMap(({ id, owned }) => owned.filter((each) => owners.get(keyOf(each)) !== id)).length
}

const spread = (sizes: number[]) => Math.max(...sizes) - Math.min(...sizes)
const isEven = (members: Subscriber[]) =>
  spread(members.map(({ owned }) => owned.length)) <= 1 &&
  [...members[0].topics.keys()].every(
    (name) => spread(members.map(({ owned }) => owned.filter(({ topic }) => topic === name).length)) <= 1,
  )

/** Hands out every partition by its entry in `choices`. One that points past the members goes to nobody. */
function dealt(members: Subscriber[], choices: number[]) {
  const partitions = [...members[0].topics].flatMap(([topic, count]) => partitionsOf(topic, count))
  return members.map((member, index) => ({ ...member, owned: partitions.filter((_, at) => choices[at] === index) }))
}

function* everyEvenDeal(members: Subscriber[]) {
  const { length } = everything(members[0].topics)
  for (let number = 0; number < members.length ** length; number++) {
    const digits = Array.from({ length }, (_, at) => Math.floor(number / members.length ** at) % members.length)
    const deal = dealt(members, digits)
    if (isEven(deal)) yield deal
  }
}

const fewTopics = fc
  .array(fc.integer({ min: 1, max: 4 }), { minLength: 1, maxLength: 3 })
  .filter((counts) => counts.reduce((a, b) => a + b) <= 6)
  .map(topicsOf)
const choices = (length: number, max: number) => fc.array(fc.nat(max), { minLength: length, maxLength: length })
const onNodes = (all: Map<string, number>, nodes: number[]) =>
  fresh(nodes.length, all).map((member, index) => ({
    ...member,
    site: { node: `node${nodes[index]}`, zone: `zone${nodes[index] % 2}` },
  }))

describe('the assignor', () => {
  test('after members come and go, two rounds spread every topic and the whole evenly', async () => {
    await fc.assert(
      fc.property(topics, fc.integer({ min: 1, max: 9 }), fc.nat(8), fc.nat(5), (all, size, leaving, joining) => {
        const after = settle([
          ...round(fresh(size, all)).slice(Math.min(leaving, size - 1)),
          ...fresh(joining, all, 'new'),
        ])
        expect(held(after)).toEqual(everything(all))
        expect(isEven(after)).toBe(true)
      }),
      SEEDED,
    )
  })

  test('no even assignment moves fewer partitions', async () => {
    await fc.assert(
      fc.property(fewTopics, fc.integer({ min: 1, max: 3 }), choices(6, 3), (all, size, owners) => {
        const before = dealt(fresh(size, all), owners)
        expect(moves(before, settle(before))).toBe(
          Math.min(...everyEvenDeal(before).map((deal) => moves(before, deal))),
        )
      }),
      SEEDED,
    )
  })

  test.each([[[10_000]], [Array(20).fill(500)], [Array(100).fill(100)]])(
    "when one joins 500 executors with 10,000 partitions, only the newcomer's share moves (%#)",
    (counts) => {
      const all = topicsOf(counts)
      const before = [...round(fresh(500, all)), ...fresh(1, all, 'new')]
      const after = round(round(before))
      expect(moves(before, after)).toBe(19)
      expect(after.at(-1)?.owned).toHaveLength(19)
      expect(held(after)).toEqual(everything(all))
    },
  )

  test('PreferBrokers: no even assignment is nearer to the leaders, and none as near moves fewer', async () => {
    const brokers = [0, 1, 2, 3].map((node) => ({ hosts: [`node${node}`], rack: `zone${node % 2}` }))
    const sites = fc.array(fc.nat(3), { minLength: 1, maxLength: 3 })
    await fc.assert(
      fc.property(fewTopics, sites, choices(6, 4), choices(6, 3), (all, nodes, leaders, owners) => {
        const leaderOf = (partition) => brokers[leaders[everything(all).indexOf(keyOf(partition))]]
        const distance = (site, broker) => (broker?.hosts[0] === site.node ? 0 : broker?.rack === site.zone ? 1 : 2)
        const before = dealt(onNodes(all, nodes), owners)
        const score = (deal: Subscriber[]) =>
          deal
            .flatMap(({ site, owned }) => owned.map((each) => distance(site, leaderOf(each))))
            .reduce((a, b) => a + b) *
            100 +
          moves(before, deal)
        const after = settle(before, nearLeaders(leaderOf))
        expect(held(after)).toEqual(everything(all))
        expect(isEven(after)).toBe(true)
        expect(score(after)).toBe(Math.min(...everyEvenDeal(before).map(score)))
      }),
      SEEDED,
    )
  })

  test('PreferFixed: the map holds wherever its node has an executor, and the rest evens things out', async () => {
    const sites = fc.array(fc.nat(3), { minLength: 1, maxLength: 6 })
    await fc.assert(
      fc.property(topics, sites, choices(20, 6), choices(80, 6), (all, nodes, map, owners) => {
        const listed = (node: number) => map.flatMap((each, partition) => (each === node ? [partition] : []))
        const preference = onFixedNodes(
          Object.fromEntries([0, 1, 2, 3].map((node) => [`node${node}`, { t0: listed(node) }])),
        )
        const after = settle(dealt(onNodes(all, nodes), owners), preference)
        expect(held(after)).toEqual(everything(all))
        const count = ({ owned }: Subscriber, name: string) => owned.filter(({ topic }) => topic === name).length
        after.forEach((member, index) => {
          for (const { topic, partition } of member.owned) {
            const isFixed = topic === 't0' && nodes.includes(map[partition])
            if (isFixed) expect(nodes[index]).toBe(map[partition])
            const others = after.filter((_, at) => !isFixed || nodes[at] === map[partition])
            expect(count(member, topic) - Math.min(...others.map((other) => count(other, topic)))).toBeLessThanOrEqual(
              1,
            )
          }
        })
      }),
      SEEDED,
    )
  })

  test('members with different topics get only their own, and every partition has one owner', async () => {
    await fc.assert(
      fc.property(fc.array(topics, { minLength: 1, maxLength: 6 }), (subscriptions) => {
        const after = round(subscriptions.map((all, index) => ({ id: `m${index}`, topics: all, owned: [] })))
        expect(held(after)).toEqual([...new Set(subscriptions.flatMap(everything))].sort())
        for (const { topics: own, owned } of after)
          expect(everything(own)).toEqual(expect.arrayContaining(owned.map(keyOf)))
      }),
      SEEDED,
    )
  })
})

test('a revoked partition is claimed until its release, and is not assigned before it', () => {
  const holdings = new OwnedPartitions()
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
    site: { node: 'a', zone: 'z' },
  }
  expect(decodeSubscription(encodeSubscription(subscription))).toEqual(subscription)
  expect(decodeAssignment(encodeAssignment(subscription.owned))).toEqual(subscription.owned)
})
