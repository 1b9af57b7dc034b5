import type { PlacementSpec } from '../../../api/reading.ts'
import { keyOf, type TopicPartition } from '../../record/partitions.ts'

/** Where an executor runs, as far as it has been told. */
export interface Site {
  node?: string
  ip?: string
  zone?: string
}

/** Where a broker runs. */
export interface BrokerSite {
  /** Its host's name and addresses. */
  hosts: string[]
  rack?: string
}

/** The executors that are equally good for a partition. */
export interface LocalityTier {
  /** The same for tiers that hold the same executors at the same distance. */
  name: string
  /** 0 is best. */
  distance: number
  holds(site: Site): boolean
}

/** The tiers from which a partition takes its owner. If nobody is in any of them, anyone will do. */
export type Preference = (partition: TopicPartition) => LocalityTier[]

export const ANYONE: LocalityTier = { name: 'anyone', distance: 2, holds: () => true }

export const noPreference: Preference = () => [ANYONE]

function onHosts(hosts: string[]): LocalityTier {
  const names = new Set(hosts.map((host) => host.toLowerCase()))
  return {
    name: JSON.stringify(hosts),
    distance: 0,
    holds: ({ node, ip }) => [node, ip].some((name) => name !== undefined && names.has(name.toLowerCase())),
  }
}

const inRack = (rack: string): LocalityTier => ({
  name: `rack ${rack}`,
  distance: 1,
  holds: ({ zone }) => zone === rack,
})

export function nearLeaders(leaderOf: (partition: TopicPartition) => BrokerSite | undefined): Preference {
  const tiers = new Map<BrokerSite, LocalityTier[]>()
  return (partition) => {
    const site = leaderOf(partition)
    if (!site) return [ANYONE]
    const found = tiers.get(site) ?? [onHosts(site.hosts), ...(site.rack ? [inRack(site.rack)] : []), ANYONE]
    tiers.set(site, found)
    return found
  }
}

/** A partition that is listed under several nodes may go to any of them. */
export function onFixedNodes(nodes: NonNullable<PlacementSpec['nodes']>): Preference {
  const tiers = new Map<string, LocalityTier[]>()
  for (const [node, topics] of Object.entries(nodes)) {
    const tier = onHosts([node])
    for (const [topic, partitions] of Object.entries(topics)) {
      for (const key of new Set(partitions.map((partition) => keyOf({ topic, partition })))) {
        tiers.set(key, [...(tiers.get(key) ?? []), tier])
      }
    }
  }
  return (partition) => tiers.get(keyOf(partition)) ?? [ANYONE]
}
