import { lookup } from 'node:dns/promises'
import { hostname } from 'node:os'
import { ENV } from '../../../api/executor.ts'
import type { PlacementSpec } from '../../../api/reading.ts'
import { sleep } from '../../support/waiting.ts'
import type { Broker, Cluster } from '../cluster.ts'
import { asFault } from '../wire/errors.ts'
import { nearLeaders, noPreference, onFixedNodes, type BrokerSite, type Preference, type Site } from './preference.ts'

/**
 * The whole group waits while its leader looks at the brokers. After this long, the leader uses what it knew before.
 */
const SURVEY_WAIT = 2000

export interface PlacementOptions extends PlacementSpec {
  site: Site
}

export function siteOf(environment: NodeJS.ProcessEnv): Site {
  // Kubernetes sets a variable to nothing when the label behind it is missing.
  const read = (name: string): string | undefined => environment[name] || undefined
  return { node: read(ENV.nodeName) ?? hostname(), ip: read(ENV.nodeIp), zone: read(ENV.zone) }
}

/** Gives the group's leader the job's preference, which for PreferBrokers takes a look at the brokers. */
export class Placement {
  readonly #cluster: Cluster
  readonly #spec: PlacementSpec
  #sites = new Map<number, BrokerSite>()
  #topics: string[] = []
  #leadersUsed = ''

  constructor(cluster: Cluster, spec: PlacementSpec) {
    this.#cluster = cluster
    this.#spec = spec
  }

  async preference(topics: string[]): Promise<Preference> {
    const { strategy, nodes = {} } = this.#spec
    if (strategy === 'PreferConsistent') return noPreference
    if (strategy === 'PreferFixed') return onFixedNodes(nodes)
    this.#topics = topics
    await Promise.race([this.#survey(), sleep(SURVEY_WAIT)])
    this.#leadersUsed = this.#leaders()
    return nearLeaders((partition) => this.#sites.get(this.#cluster.leaderOf(partition)?.nodeId ?? -1))
  }

  /** Whether partitions have other leaders than the last preference went by. */
  async isOutdated(): Promise<boolean> {
    await this.#survey()
    return this.#leaders() !== this.#leadersUsed
  }

  #leaders(): string {
    const siteAt = ({ nodeId }: { nodeId: number }): number => (this.#sites.has(nodeId) ? nodeId : -1)
    return JSON.stringify(this.#topics.map((topic) => this.#cluster.topic(topic)?.leaders.map(siteAt)))
  }

  async #survey(): Promise<void> {
    await this.#cluster.describe(this.#topics).catch(asFault)
    const located = this.#cluster.brokers.map(async (broker) => [broker.nodeId, await locate(broker)] as const)
    this.#sites = new Map(await Promise.all(located))
  }
}

async function locate({ host, rack }: Broker): Promise<BrokerSite> {
  const addresses = await lookup(host, { all: true }).catch(() => [])
  return { hosts: [host, ...addresses.map(({ address }) => address)], rack }
}
