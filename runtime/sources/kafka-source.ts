import type { ResumePosition, TaskPosition } from '../contracts/offsets.ts'
import type { Reader, RunBounds, Source } from '../contracts/source.ts'
import type { Cluster } from '../kafka/cluster.ts'
import type { Fetcher } from '../kafka/fetch/fetcher.ts'
import { LATEST, listOffsets } from '../kafka/list-offsets.ts'
import { deleteRecords } from '../kafka/topic-admin.ts'
import { keyOf, type Position, type TopicPartition } from '../record/partitions.ts'

/** Reads Kafka topics. All of an executor's Kafka sources share one fetcher, and so one prefetch limit. */
export class KafkaSource implements Source {
  readonly topics: () => Promise<string[]>
  protected readonly cluster: Cluster
  readonly #fetcher: Fetcher
  #bounds: RunBounds | undefined

  constructor(cluster: Cluster, fetcher: Fetcher, topics: () => Promise<string[]>) {
    this.topics = topics
    this.cluster = cluster
    this.#fetcher = fetcher
  }

  open(task: ResumePosition, from: Position): Reader {
    const buffer = this.#fetcher.open(task, task.topicId, from)
    return Object.assign(buffer, { close: () => this.#fetcher.discard(buffer) })
  }

  ends(partitions: TopicPartition[]): Promise<Map<string, number>> {
    return listOffsets(this.cluster, partitions, LATEST)
  }

  limitTo(bounds: RunBounds): void {
    this.#bounds = bounds
  }

  /** A partition that has appeared since the run began is left for the next run. */
  endOf(partition: TopicPartition): number {
    return this.#bounds ? (this.#bounds.ends.get(keyOf(partition)) ?? 0) : Infinity
  }

  async caughtUp<Task extends TaskPosition>(tasks: Task[]): Promise<Task[]> {
    const ends = await this.ends(tasks)
    return tasks.filter((task) => task.offset >= (ends.get(keyOf(task)) ?? Infinity))
  }

  starved(): void {
    this.#fetcher.starved()
  }

  close(): void {
    this.#fetcher.close()
  }
}

/** Reads one of the job's own shuffle topics, and deletes what has been read. */
export class ShuffleSource extends KafkaSource {
  constructor(cluster: Cluster, fetcher: Fetcher, topic: string) {
    super(cluster, fetcher, () => Promise.resolve([topic]))
  }

  purge(positions: TaskPosition[]): Promise<void> {
    return deleteRecords(this.cluster, positions)
  }
}
