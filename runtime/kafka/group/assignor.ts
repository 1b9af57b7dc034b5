import { keyOf, partitionsOf, type TopicPartition } from '../partitions.ts'
import { Network, Pipe, type Junction } from './cheapest-flow.ts'
import { ANYONE, noPreference, type Circle, type Preference, type Site } from './preference.ts'

export interface Subscriber {
  id: string
  /** Its topics, each with the number of partitions that it has seen. */
  topics: Map<string, number>
  /** What it holds now, including what it has been told to give up and has not yet committed. */
  owned: TopicPartition[]
  site?: Site
}

// What an assignment is judged by. Each outweighs those below it.
const UNEVEN_TOPIC = 1e10
const UNEVEN_TOTAL = 1e6
const DISTANCE = 1e3
const MOVE = 1

/** Partitions gather here on their way to any of some members. */
interface Pool {
  circle: Circle
  junction: Junction
  outlets: Map<Subscriber, Pipe>
  partitions: TopicPartition[]
}

/** Partitions of one topic that nothing tells apart. */
interface Lot {
  partitions: TopicPartition[]
  pools: Pool[]
  owner: Subscriber | undefined
}

/**
 * Spreads each topic, and the whole, evenly over the members; within that follows the preference; and within that
 * moves as few partitions as it can. A partition that is to move goes to nobody in this round: its owner commits it and
 * joins again without it, and the next round hands it on (KIP-429). The result is an exact optimum, and that is why the
 * second round never takes away what the first one left.
 */
export function assign(subscribers: Subscriber[], preference = noPreference): Map<string, TopicPartition[]> {
  const members = subscribers.toSorted((a, b) => (a.id < b.id ? -1 : 1))
  const claims = new Map<string, Subscriber[]>()
  for (const member of members) {
    for (const key of member.owned.map(keyOf)) claims.set(key, [...(claims.get(key) ?? []), member])
  }
  const network = new Network()
  const totals = new Map(members.map((member) => [member, network.junction()]))
  const topics = partitionCounts(members).map(([topic, count]) => new TopicPlan(network, totals, topic, count))
  for (const topic of topics) topic.connect(preference, claims)
  const all = topics.reduce((sum, { count }) => sum + count, 0)
  // Where everyone is sure to get the even share, pricing the steps up to it would only cost time.
  const free = topics.every(({ isOpenToAll }) => isOpenToAll) ? Math.floor(all / members.length) : 0
  for (const total of totals.values()) new Pipe(total, network.drain, { rise: UNEVEN_TOTAL, free })
  network.solve()

  const plan = new Map(members.map(({ id }): [string, TopicPartition[]] => [id, []]))
  for (const [member, partition] of topics.flatMap((topic) => [...topic.owners()])) {
    const isFree = claims.get(keyOf(partition))?.every((claimant) => claimant === member) ?? true
    if (isFree) plan.get(member.id)?.push(partition)
  }
  return plan
}

function partitionCounts(members: Subscriber[]): [string, number][] {
  const counts = new Map<string, number>()
  for (const { topics } of members) {
    for (const [topic, count] of topics) if (count > (counts.get(topic) ?? 0)) counts.set(topic, count)
  }
  return [...counts].sort(([a], [b]) => (a < b ? -1 : 1))
}

/** One topic's part of the network: from lots, straight to their owners or through pools, to each member's total. */
class TopicPlan {
  readonly count: number
  /** Whether every member may have every partition. */
  isOpenToAll = true
  readonly #network: Network
  readonly #totals: Map<Subscriber, Junction>
  readonly #topic: string
  readonly #shares = new Map<Subscriber, Junction>()
  readonly #pools = new Map<string, Pool>()
  readonly #routes: { lot: Lot; kept: Pipe | undefined; moved: [Pool, Pipe][] }[] = []

  constructor(network: Network, totals: Map<Subscriber, Junction>, topic: string, count: number) {
    this.#network = network
    this.#totals = totals
    this.#topic = topic
    this.count = count
    for (const member of totals.keys()) this.#shares.set(member, network.junction())
  }

  connect(preference: Preference, claims: Map<string, Subscriber[]>): void {
    for (const lot of this.#lots(preference, claims)) this.#route(lot)
    const free = this.isOpenToAll ? Math.floor(this.count / this.#totals.size) : 0
    for (const [member, share] of this.#shares) {
      new Pipe(share, this.#totals.get(member) as Junction, { rise: UNEVEN_TOPIC, free })
    }
  }

  *owners(): Generator<[Subscriber, TopicPartition]> {
    for (const { lot, kept, moved } of this.#routes) {
      for (const partition of lot.partitions.splice(0, kept?.flow ?? 0)) yield [lot.owner as Subscriber, partition]
      for (const [pool, { flow }] of moved) pool.partitions = pool.partitions.concat(lot.partitions.splice(0, flow))
    }
    for (const { outlets, partitions } of this.#pools.values()) {
      for (const [member, { flow }] of outlets) {
        if (flow > 0) for (const partition of partitions.splice(0, flow)) yield [member, partition]
      }
    }
  }

  #lots(preference: Preference, claims: Map<string, Subscriber[]>): Iterable<Lot> {
    // For a few seconds after a topic has grown, members differ in how much of it they have seen.
    const sizes = [...new Set(this.#totals.keys().map((member) => this.#seenBy(member)))].sort((a, b) => a - b)
    const lots = new Map<string, Lot>()
    for (const each of partitionsOf(this.#topic, this.count)) {
      const size = sizes.find((seen) => seen > each.partition) ?? this.count
      const preferred = preference(each)
        .map((circle) => this.#pool(circle, size))
        .filter(({ outlets }) => outlets.size > 0)
      const pools = preferred.length > 0 ? preferred : [this.#pool(ANYONE, size)]
      this.isOpenToAll &&= pools.some(({ outlets }) => outlets.size === this.#totals.size)
      const owner = claims.get(keyOf(each))?.find((member) => pools.some(({ outlets }) => outlets.has(member)))
      const key = [size, owner?.id, ...pools.map(({ circle }) => circle.name)].join('\n')
      const lot = lots.get(key) ?? { partitions: [], pools, owner }
      lots.set(key, lot)
      lot.partitions.push(each)
    }
    return lots.values()
  }

  #route(lot: Lot): void {
    const { owner, pools, partitions } = lot
    const spring = this.#network.junction()
    spring.supply = partitions.length
    const home = owner && pools.find(({ outlets }) => outlets.has(owner))
    const kept =
      home && new Pipe(spring, this.#shares.get(owner) as Junction, { cost: home.circle.distance * DISTANCE })
    const moved = pools.map((pool): [Pool, Pipe] => [
      pool,
      new Pipe(spring, pool.junction, { cost: pool.circle.distance * DISTANCE + MOVE }),
    ])
    this.#routes.push({ lot, kept, moved })
  }

  /** The members of a circle that have seen at least `size` partitions. */
  #pool(circle: Circle, size: number): Pool {
    const key = `${size} ${circle.name}`
    const known = this.#pools.get(key)
    if (known) return known
    const pool: Pool = { circle, junction: this.#network.junction(), outlets: new Map(), partitions: [] }
    for (const [member, share] of this.#shares) {
      if (!circle.holds(member.site ?? {}) || this.#seenBy(member) < size) continue
      pool.outlets.set(member, new Pipe(pool.junction, share, {}))
    }
    this.#pools.set(key, pool)
    return pool
  }

  #seenBy({ topics }: Subscriber): number {
    return topics.get(this.#topic) ?? 0
  }
}
