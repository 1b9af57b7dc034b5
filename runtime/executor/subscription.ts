import type { Stage } from '../contracts/topology.ts'
import type { Cluster } from '../kafka/cluster.ts'
import { partitionsOf, type TopicPartition } from '../record/partitions.ts'
import { BrokerError, missingTopic } from '../kafka/wire/errors.ts'
import { ReportedError } from '../support/errors.ts'
import type { Problems } from '../support/problems.ts'

/** The topics that the job reads, as the brokers have them now. */
export class Subscription {
  readonly #names: () => Promise<string[]>
  readonly #shuffles: string[]
  readonly #cluster: Cluster
  readonly #problems: Problems
  #topics: Map<string, number> | undefined
  #reported: ReportedError[] = []

  /** `names` gives the source's topics. `shuffles` are the job's own. */
  constructor(names: () => Promise<string[]>, shuffles: string[], cluster: Cluster, problems: Problems) {
    this.#names = names
    this.#shuffles = shuffles
    this.#cluster = cluster
    this.#problems = problems
  }

  get sourcePartitions(): TopicPartition[] {
    return this.partitions.filter(({ topic }) => !this.#shuffles.includes(topic))
  }

  /** The partitions of a stage, on all executors. */
  partitionsOf({ input }: Stage): TopicPartition[] {
    return input.kind === 'source'
      ? this.sourcePartitions
      : partitionsOf(input.topic, this.topics.get(input.topic) ?? 0)
  }

  /** Each topic that exists, with its number of partitions. */
  get topics(): Map<string, number> {
    return this.#topics ?? new Map<string, number>()
  }

  get partitions(): TopicPartition[] {
    return [...this.topics].flatMap(([topic, count]) => partitionsOf(topic, count))
  }

  /** Why a topic that the job names cannot be read, if one cannot. */
  get fault(): ReportedError | undefined {
    return this.#reported[0]
  }

  /** Does not retry. True if the answer differs from the one before. */
  async refresh(): Promise<boolean> {
    const sources = await this.#names()
    const names = [...sources, ...this.#shuffles]
    const described = await this.#cluster.describe([...new Set(names)])
    const topics = new Map<string, number>()
    const faults: ReportedError[] = []
    for (const name of new Set(names.toSorted())) {
      const topic = described.get(name) ?? 'UNKNOWN_TOPIC_OR_PARTITION'
      if (typeof topic === 'object') topics.set(name, topic.leaders.length)
      else if (topic === 'UNKNOWN_TOPIC_OR_PARTITION') faults.push(missingTopic(name))
      else {
        // It may well exist, so what is known of it stands.
        const known = this.topics.get(name)
        if (known) topics.set(name, known)
        faults.push(new BrokerError(topic, { action: `read topic ${name}`, topic: { name, operation: 'Read' } }))
      }
    }
    if (sources.length === 0) faults.push(new ReportedError('TopicMissing', 'No topic matches source.topicPattern.'))
    this.#report(faults)
    const changed = JSON.stringify([...topics]) !== (this.#topics && JSON.stringify([...this.#topics]))
    this.#topics = topics
    return changed
  }

  #report(faults: ReportedError[]): void {
    for (const { message } of this.#reported) {
      if (!faults.some((fault) => fault.message === message)) this.#problems.clear(message)
    }
    for (const fault of faults) this.#problems.report(fault.message, fault)
    this.#reported = faults
  }
}
