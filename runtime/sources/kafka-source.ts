import type { Job } from '../../api/job.ts'
import type { OwnedPartition } from '../task/task.ts'
import type { Cluster } from '../kafka/cluster.ts'
import { FetchBuffer } from '../kafka/fetch/fetch-buffer.ts'
import type { Fetcher } from '../kafka/fetch/fetcher.ts'
import { LATEST, listOffsets } from '../kafka/list-offsets.ts'
import { keyOf, type Position, type TopicPartition } from '../record/partitions.ts'
import type { Start } from '../offsets/offset-manager.ts'
import type { Feeds, RunBounds, Source, SourceFeed } from '../contracts/source.ts'

export const feedsOf = (fetcher: Fetcher): Feeds => ({
  open: (start, from) => fetcher.open(start, start.topicId, from),
  discard: (feed) => {
    if (feed instanceof FetchBuffer) fetcher.discard(feed)
  },
})

/** The topics of `source.topics`, or those that match `source.topicPattern`. */
export async function sourceTopics(job: Job, cluster: Cluster, matches: (topic: string) => boolean): Promise<string[]> {
  return job.spec.source.topics ?? [...(await cluster.describe(null)).keys()].filter(matches)
}

export class KafkaSource implements Source {
  readonly topics: () => Promise<string[]>
  readonly #cluster: Cluster
  readonly #feeds: Feeds
  #bounds: RunBounds | undefined

  constructor(cluster: Cluster, feeds: Feeds, topics: () => Promise<string[]>) {
    this.topics = topics
    this.#cluster = cluster
    this.#feeds = feeds
  }

  open(start: Start, from: Position): SourceFeed {
    return this.#feeds.open(start, from)
  }

  discard(feed: SourceFeed): void {
    this.#feeds.discard(feed)
  }

  ends(partitions: TopicPartition[]): Promise<Map<string, number>> {
    return listOffsets(this.#cluster, partitions, LATEST)
  }

  limitTo(bounds: RunBounds): void {
    this.#bounds = bounds
  }

  /** A partition that has appeared since the start is left for the next run. */
  endOf(owned: OwnedPartition): number {
    return this.#bounds ? (this.#bounds.ends.get(keyOf(owned)) ?? 0) : Infinity
  }

  async caughtUp(partitions: OwnedPartition[]): Promise<OwnedPartition[]> {
    const ends = await this.ends(partitions)
    return partitions.filter((owned) => owned.offset >= (ends.get(keyOf(owned)) ?? Infinity))
  }

  close(): void {
    // The fetcher also serves the job's shuffles, so it is the executor's to close.
  }
}
