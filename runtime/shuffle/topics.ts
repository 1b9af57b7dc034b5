import type { Cluster } from '../kafka/cluster.ts'
import { MAX_BATCH_BYTES } from '../record/limits.ts'
import { ensureOwnTopic } from '../kafka/topic-admin.ts'
import { ReportedError } from '../support/errors.ts'

/** Enough to share evenly among 1, 2, 3, 4 or 6 executors. */
const LEAST_PARTITIONS = 12
const NO_LIMIT = '9223372036854775807'

/** Records carry the source's timestamps, so they must neither age out by them nor be refused for them. */
const REQUIRED = {
  'cleanup.policy': 'delete',
  'retention.ms': '-1',
  'retention.bytes': '-1',
  'message.timestamp.type': 'CreateTime',
}
const PREFERRED = {
  'segment.bytes': String(64 * 1024 * 1024),
  'max.message.bytes': String(MAX_BATCH_BYTES),
  'message.timestamp.before.max.ms': NO_LIMIT,
  'message.timestamp.after.max.ms': NO_LIMIT,
}

/** Makes a job's shuffle topics, and makes them again if they are deleted. */
export class ShuffleTopics {
  readonly #names: string[]
  readonly #cluster: Cluster
  readonly #storedCounts: () => Promise<number[]>
  /** The ids of those that have been checked. */
  readonly #checked = new Set<string>()

  /** `storedCounts` reads the partition counts that the checkpoint has for them. */
  constructor(names: string[], cluster: Cluster, storedCounts: () => Promise<number[]>) {
    this.#names = names
    this.#cluster = cluster
    this.#storedCounts = storedCounts
  }

  async ensure(sourceTopics: string[]): Promise<void> {
    if (this.#names.length === 0) return
    const described = await this.#cluster.describe([...new Set([...this.#names, ...sourceTopics])])
    const existing = (names: string[]) =>
      names.map((name) => described.get(name)).filter((each) => typeof each === 'object')
    if (existing(this.#names).filter(({ id }) => this.#checked.has(id)).length === this.#names.length) return
    const stored = await this.#storedCounts()
    const sources = existing([...new Set(sourceTopics)])
    const usual = Math.max(
      sources.reduce((sum, { leaders }) => sum + leaders.length, 0),
      LEAST_PARTITIONS,
    )
    for (const [index, name] of this.#names.entries()) {
      const present = existing([name])[0]?.leaders.length
      // The partition count can never change, so it waits for a source topic that is still to be created.
      if (!present && !stored[index] && sources.length === 0) {
        throw new ReportedError(
          'TopicMissing',
          `No source topic exists: ${sourceTopics.join(', ') || 'none matches'}. Create it.`,
        )
      }
      const partitions = stored[index] ?? present ?? usual
      this.#checked.add(
        (await ensureOwnTopic(this.#cluster, name, partitions, { required: REQUIRED, preferred: PREFERRED })).id,
      )
    }
  }
}
