import type { Shuffle } from '../contracts/topology.ts'
import type { Cluster } from '../kafka/cluster.ts'
import { deleteTopics } from '../kafka/topic-admin.ts'
import { anyHasState, type JobEpoch, type PartitionOffset, type StoredShuffle } from '../offsets/checkpoint-format.ts'
import type { TopicPartition } from '../record/partitions.ts'
import { checkStateTopic, copyState, emptyState, stateTopicPrefix } from '../state/state-topics.ts'
import { ReportedError } from '../support/errors.ts'
import { readBacklog, readsAllSince, type Backlog } from './backlog.ts'
import { hasRelay, isRelay, keyedSignatures } from './signatures.ts'

export interface UpgradeRequest {
  before: JobEpoch
  /** `Same` is for an upgrade that is no reset, which leaves the state where it is. */
  state: 'Reset' | 'Keep' | 'Previous' | 'Same'
  /** Whether any partition of the source goes back. */
  rewinds: boolean
  /** Where each partition of the source resumes. */
  source: PartitionOffset[]
  /** Whether `offsets.reset` asks for it. */
  requested: boolean
  /** Where the job stands in these partitions. It throws if that is not known. */
  positionsOf: (partitions: TopicPartition[]) => Promise<PartitionOffset[]>
}

export interface UpgradeResult {
  shuffles: StoredShuffle[]
  /** Where the shuffles' partitions resume. */
  offsets: PartitionOffset[]
  /** Records in them that the code before had not read. */
  unread: number
  /** Sentences for `status.lastReset`. */
  remarks: string[]
}

const refusal = (why: string): ReportedError =>
  new ReportedError('ResetRefused', `The job has not moved to the new code. ${why}`)

/** Carries a job's shuffles and state from one epoch to the next. Its methods do not retry; the caller does. */
export class ShuffleUpgrader {
  readonly #cluster: Cluster
  readonly #statePrefix: string
  readonly #shuffles: Shuffle[]
  readonly #topicOf: (index: number) => string

  /** `shuffles` are those of the code that is to run. `shuffleTopic` counts from 1. */
  constructor(cluster: Cluster, group: string, shuffles: Shuffle[], shuffleTopic: (number: number) => string) {
    this.#cluster = cluster
    this.#statePrefix = stateTopicPrefix(group)
    this.#shuffles = shuffles
    this.#topicOf = (index) => shuffleTopic(index + 1)
  }

  /** Shuffles with no state yet, for the epoch of this number. `counts` are partition counts that have to stay. */
  async fresh(number: number, counts: number[] = []): Promise<StoredShuffle[]> {
    const stored: StoredShuffle[] = []
    for (const [index, { signature, stateful }] of this.#shuffles.entries()) {
      const partitions = counts[index] ?? this.#partitionsOf(index)
      const state = stateful ? await emptyState(this.#cluster, this.#stateName(index, number), partitions) : undefined
      stored.push({ signature, partitions, state })
    }
    return stored
  }

  async upgrade(request: UpgradeRequest): Promise<UpgradeResult> {
    const { before, state, rewinds } = request
    const change = this.#changeOfSteps(before)
    if (change && state === 'Keep' && anyHasState(before.shuffles)) {
      throw refusal(
        `${change}, so the state cannot be kept. Undo the edit, or set code.onChange.state to Reset and let the code version change.`,
      )
    }
    const topics = (before.shuffles ?? []).map((_, index) => this.#topicOf(index))
    const backlog = await readBacklog(this.#cluster, topics, request.positionsOf)
    const { unread } = backlog
    const discards = await this.#shouldDiscard(backlog, request)
    const fate = discards ? 'discarded' : 'kept, since the replay may not bring them all again'
    const remarks = unread > 0 && (discards || rewinds) ? [`${unread} unread shuffle records were ${fate}.`] : []
    if (state === 'Previous' && before.handedOver) {
      remarks.push(
        `${before.handedOver} records were in a shuffle at that checkpoint. The later code took them, and they are not read again.`,
      )
    }
    const rest = discards ? { offsets: backlog.ends, unread: 0 } : { offsets: backlog.positions, unread }
    return { shuffles: await this.#nextShuffles(request), ...rest, remarks }
  }

  /** Deletes the state topics that neither this epoch nor the one before it uses. */
  async deleteOldState({ number, shuffles = [], previousShuffles = [] }: JobEpoch): Promise<void> {
    const inUse = new Set([...shuffles, ...previousShuffles].map(({ state }) => state?.topic))
    const prefix = this.#statePrefix
    const isOld = (topic: string): boolean => {
      const epoch = topic.startsWith(prefix) && /^\d+-(\d+)(-[0-9a-f]{6})?$/.exec(topic.slice(prefix.length))?.[1]
      // A later number may be a topic that was made by hand for the next reset.
      return !!epoch && Number(epoch) <= number && !inUse.has(topic)
    }
    await deleteTopics(this.#cluster, [...(await this.#cluster.describe(null)).keys()].filter(isOld))
  }

  /** The start of a sentence, if the keyed steps differ from those of the epoch. */
  #changeOfSteps(before: JobEpoch): string | undefined {
    const [old, wanted] = [keyedSignatures(before.shuffles), keyedSignatures(this.#shuffles)]
    return old === wanted ? undefined : `Its keyed steps have changed from ${old} to ${wanted}`
  }

  /** Throws if the unread records can be neither kept nor discarded without a wrong result. */
  async #shouldDiscard(backlog: Backlog, request: UpgradeRequest): Promise<boolean> {
    const { before, state, rewinds, requested } = request
    const { unread } = backlog
    const change = this.#changeOfSteps(before)
    if ((change && requested) || (rewinds && (await this.#comesAgain(backlog, request)))) return true
    if (change && unread > 0) {
      throw refusal(
        `${change}, and ${unread} records for the old ones are still in its shuffle topics. Run the old code once with run: AvailableNow to finish them, or set offsets.reset to discard them.`,
      )
    }
    const oldRelay = before.shuffles?.findIndex(isRelay) ?? -1
    if (oldRelay >= 0 && !hasRelay(this.#shuffles) && backlog.oldest.has(this.#topicOf(oldRelay))) {
      throw new ReportedError(
        'ResetRefused',
        `The sink or the delivery has changed, and nothing has moved: results for the old sink are still in topic ${this.#topicOf(oldRelay)}. Put both back, and write them with run: AvailableNow first. Or reset to Earliest.`,
      )
    }
    if (rewinds && state === 'Reset' && anyHasState(before.shuffles)) {
      throw new ReportedError(
        'ResetRefused',
        `offsets.reset is refused, and nothing has moved: ${unread} records are still in the job's shuffle topics, and the replay may bring only some of them again. They would be lost, or count twice in the new state. Remove the reset, and finish them with run: AvailableNow first. Or reset to Earliest.`,
      )
    }
    return false
  }

  /**
   * Whether the source is sure to give again all that is unread in the shuffles. A shuffle record does not say where it
   * came from, so this goes by its timestamp, where that is still the source record's.
   */
  async #comesAgain({ oldest }: Backlog, { state, source }: UpgradeRequest): Promise<boolean> {
    if (oldest.size === 0 || state === 'Previous') return true
    const dated = this.#shuffles.flatMap(({ hasSourceTime, topic }) => (hasSourceTime ? topic : []))
    const times = [...oldest].map(([topic, time]) => (dated.includes(topic) ? time : -1))
    return readsAllSince(this.#cluster, source, Math.min(...times))
  }

  async #nextShuffles({ before, state }: UpgradeRequest): Promise<StoredShuffle[]> {
    const number = before.number + 1
    const from = (state === 'Previous' ? before.previousShuffles : before.shuffles) ?? []
    const fits = keyedSignatures(from) === keyedSignatures(this.#shuffles)
    if (state === 'Same') return this.#fitRelay(from)
    if (state === 'Previous' && anyHasState(from)) {
      if (fits) return this.#fitRelay(await this.#checkStillThere(from))
      throw refusal(
        `The state of the previous checkpoint is for other keyed steps: ${keyedSignatures(from)}. Go back to that code too.`,
      )
    }
    if (!fits || state !== 'Keep') return this.fresh(number, fits ? from.map(({ partitions }) => partitions) : [])
    const copies: StoredShuffle[] = []
    for (const [index, each] of from.entries()) {
      const name = this.#stateName(index, number)
      copies.push({ ...each, state: each.state && (await copyState(this.#cluster, each.state, name, each.partitions)) })
    }
    return this.#fitRelay(copies)
  }

  /** Adds or removes the relay, which is always last. */
  #fitRelay(stored: StoredShuffle[]): StoredShuffle[] {
    return this.#shuffles.map(
      ({ signature }, index) => stored[index] ?? { signature, partitions: this.#partitionsOf(index) },
    )
  }

  async #checkStillThere(shuffles: StoredShuffle[]): Promise<StoredShuffle[]> {
    for (const { state } of shuffles) {
      const gone = state && (await checkStateTopic(this.#cluster, state))
      if (gone) throw gone
    }
    return shuffles
  }

  #partitionsOf(index: number): number {
    const count = this.#cluster.topic(this.#topicOf(index))?.leaders.length
    if (count) return count
    throw new ReportedError('TopicMissing', `Topic ${this.#topicOf(index)} is not there yet.`, { transient: true })
  }

  #stateName(index: number, epoch: number): string {
    return `${this.#statePrefix}${index + 1}-${epoch}`
  }
}
