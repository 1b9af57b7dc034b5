import { keyOf, partitionsOf, type TopicPartition } from '../../record/partitions.ts'
import { Network, Edge, type Node } from './min-cost-flow.ts'
import { ANYONE, noPreference, type LocalityTier, type Preference, type Site } from './preference.ts'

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

/**
 * The members that are equally good for some partitions. In the flow network, those partitions pass through its node.
 */
interface CandidateSet {
  tier: LocalityTier
  node: Node
  members: Map<Subscriber, Edge>
  partitions: TopicPartition[]
}

/** Partitions of one topic with the same owner and the same candidates. The flow network treats them as one supply. */
interface PartitionGroup {
  partitions: TopicPartition[]
  candidateSets: CandidateSet[]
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
  const totals = new Map(members.map((member) => [member, network.node()]))
  const topics = partitionCounts(members).map(([topic, count]) => new TopicPlan(network, totals, topic, count))
  for (const topic of topics) topic.connect(preference, claims)
  const all = topics.reduce((sum, { count }) => sum + count, 0)
  // Where everyone is sure to get the even share, pricing the steps up to it would only cost time.
  const free = topics.every(({ isOpenToAll }) => isOpenToAll) ? Math.floor(all / members.length) : 0
  for (const total of totals.values()) new Edge(total, network.sink, { rise: UNEVEN_TOTAL, free })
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

/**
 * One topic's part of the network: from partition groups, to their owners or through candidate sets, to each member.
 */
class TopicPlan {
  readonly count: number
  /** Whether every member may have every partition. */
  isOpenToAll = true
  readonly #network: Network
  readonly #totals: Map<Subscriber, Node>
  readonly #topic: string
  readonly #shares = new Map<Subscriber, Node>()
  readonly #candidateSets = new Map<string, CandidateSet>()
  readonly #routes: { group: PartitionGroup; kept: Edge | undefined; moved: [CandidateSet, Edge][] }[] = []

  constructor(network: Network, totals: Map<Subscriber, Node>, topic: string, count: number) {
    this.#network = network
    this.#totals = totals
    this.#topic = topic
    this.count = count
    for (const member of totals.keys()) this.#shares.set(member, network.node())
  }

  connect(preference: Preference, claims: Map<string, Subscriber[]>): void {
    for (const group of this.#groups(preference, claims)) this.#route(group)
    const free = this.isOpenToAll ? Math.floor(this.count / this.#totals.size) : 0
    for (const [member, share] of this.#shares) {
      new Edge(share, this.#totals.get(member) as Node, { rise: UNEVEN_TOPIC, free })
    }
  }

  *owners(): Generator<[Subscriber, TopicPartition]> {
    for (const { group, kept, moved } of this.#routes) {
      for (const partition of group.partitions.splice(0, kept?.flow ?? 0)) yield [group.owner as Subscriber, partition]
      for (const [candidates, { flow }] of moved)
        candidates.partitions = candidates.partitions.concat(group.partitions.splice(0, flow))
    }
    for (const { members, partitions } of this.#candidateSets.values()) {
      for (const [member, { flow }] of members) {
        if (flow > 0) for (const partition of partitions.splice(0, flow)) yield [member, partition]
      }
    }
  }

  #groups(preference: Preference, claims: Map<string, Subscriber[]>): Iterable<PartitionGroup> {
    // For a few seconds after a topic has grown, members differ in how much of it they have seen.
    const sizes = [...new Set(this.#totals.keys().map((member) => this.#seenBy(member)))].sort((a, b) => a - b)
    const groups = new Map<string, PartitionGroup>()
    for (const each of partitionsOf(this.#topic, this.count)) {
      const size = sizes.find((seen) => seen > each.partition) ?? this.count
      const preferred = preference(each)
        .map((tier) => this.#candidateSet(tier, size))
        .filter(({ members }) => members.size > 0)
      const candidateSets = preferred.length > 0 ? preferred : [this.#candidateSet(ANYONE, size)]
      this.isOpenToAll &&= candidateSets.some(({ members }) => members.size === this.#totals.size)
      const owner = claims.get(keyOf(each))?.find((member) => candidateSets.some(({ members }) => members.has(member)))
      const key = [size, owner?.id, ...candidateSets.map(({ tier }) => tier.name)].join('\n')
      const group = groups.get(key) ?? { partitions: [], candidateSets, owner }
      groups.set(key, group)
      group.partitions.push(each)
    }
    return groups.values()
  }

  #route(group: PartitionGroup): void {
    const { owner, candidateSets, partitions } = group
    const source = this.#network.node()
    source.supply = partitions.length
    const current = owner && candidateSets.find(({ members }) => members.has(owner))
    const kept =
      current && new Edge(source, this.#shares.get(owner) as Node, { cost: current.tier.distance * DISTANCE })
    const moved = candidateSets.map((candidates): [CandidateSet, Edge] => [
      candidates,
      new Edge(source, candidates.node, { cost: candidates.tier.distance * DISTANCE + MOVE }),
    ])
    this.#routes.push({ group, kept, moved })
  }

  /** The members of a locality tier that have seen at least `size` partitions. */
  #candidateSet(tier: LocalityTier, size: number): CandidateSet {
    const key = `${size} ${tier.name}`
    const known = this.#candidateSets.get(key)
    if (known) return known
    const candidates: CandidateSet = { tier, node: this.#network.node(), members: new Map(), partitions: [] }
    for (const [member, share] of this.#shares) {
      if (!tier.holds(member.site ?? {}) || this.#seenBy(member) < size) continue
      candidates.members.set(member, new Edge(candidates.node, share, {}))
    }
    this.#candidateSets.set(key, candidates)
    return candidates
  }

  #seenBy({ topics }: Subscriber): number {
    return topics.get(this.#topic) ?? 0
  }
}
