import { keyOf, partitionsOf, type TopicPartition } from '../partitions.ts'

export interface Subscriber {
  id: string
  /** Its topics, each with the number of partitions that it has seen. */
  topics: Map<string, number>
  /** What it holds now, including what it has been told to give up and has not yet committed. */
  owned: TopicPartition[]
}

class Share {
  readonly member: Subscriber
  readonly byTopic = new Map<string, TopicPartition[]>()
  size = 0

  constructor(member: Subscriber) {
    this.member = member
  }

  reads({ topic, partition }: TopicPartition): boolean {
    return partition < (this.member.topics.get(topic) ?? 0)
  }

  count(topic: string): number {
    return this.byTopic.get(topic)?.length ?? 0
  }

  add(partition: TopicPartition): void {
    const held = this.byTopic.get(partition.topic) ?? []
    this.byTopic.set(partition.topic, held)
    held.push(partition)
    this.size++
  }

  remove(partition: TopicPartition): void {
    const held = this.byTopic.get(partition.topic) ?? []
    held.splice(held.lastIndexOf(partition), 1)
    this.size--
  }
}

/**
 * Gives each member an even share, moving as few partitions as that allows. A partition that is to move goes to
 * nobody in this round: its owner commits it and joins again without it, and the next round hands it on (KIP-429).
 */
export function assign(members: Subscriber[]): Map<string, TopicPartition[]> {
  const shares = members.toSorted((a, b) => (a.id < b.id ? -1 : 1)).map((member) => new Share(member))
  const claims = new Map<string, Share[]>()
  for (const share of shares) {
    for (const key of share.member.owned.map(keyOf)) claims.set(key, [...(claims.get(key) ?? []), share])
  }
  const unowned = allPartitions(members).filter((partition) => {
    const owner = claims.get(keyOf(partition))?.find((share) => share.reads(partition))
    owner?.add(partition)
    return !owner
  })
  for (const partition of unowned) lightest(shares, partition)?.add(partition)
  while (moveOne(shares));

  const isFree = (partition: TopicPartition, share: Share): boolean =>
    claims.get(keyOf(partition))?.every((claimant) => claimant === share) ?? true
  return new Map(
    shares.map((share) => [share.member.id, [...share.byTopic.values()].flat().filter((each) => isFree(each, share))]),
  )
}

function allPartitions(members: Subscriber[]): TopicPartition[] {
  const counts = new Map<string, number>()
  for (const { topics } of members) {
    for (const [topic, count] of topics) counts.set(topic, Math.max(count, counts.get(topic) ?? 0))
  }
  return [...counts].sort(([a], [b]) => (a < b ? -1 : 1)).flatMap(([topic, count]) => partitionsOf(topic, count))
}

/** Among equals, the one with the fewest of this topic: topics differ in load, so each is spread as well. */
function lightest(shares: Share[], partition: TopicPartition): Share | undefined {
  let best: Share | undefined
  for (const share of shares) {
    if (best && (share.size - best.size || share.count(partition.topic) - best.count(partition.topic)) >= 0) continue
    if (share.reads(partition)) best = share
  }
  return best
}

/** Moves a partition from as full a share as it can to one that holds at least two fewer. */
function moveOne(shares: Share[]): boolean {
  const ascending = shares.toSorted((a, b) => a.size - b.size)
  for (const giver of ascending.toReversed()) {
    for (const taker of ascending) {
      if (giver.size - taker.size < 2) break
      const partition = spare(giver, taker)
      if (!partition) continue
      giver.remove(partition)
      taker.add(partition)
      return true
    }
  }
  return false
}

function spare(giver: Share, taker: Share): TopicPartition | undefined {
  let best: TopicPartition | undefined
  const surplus = (topic: string): number => giver.count(topic) - taker.count(topic)
  for (const [topic, held] of giver.byTopic) {
    if (!taker.member.topics.has(topic) || (best && surplus(topic) <= surplus(best.topic))) continue
    best = held.findLast((partition) => taker.reads(partition)) ?? best
  }
  return best
}
