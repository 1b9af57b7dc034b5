import type { Cluster } from '../kafka/cluster.ts'
import type { TopicPartition } from '../record/partitions.ts'
import { deleteTopics } from '../kafka/topic-admin.ts'
import { anyHasState, type JobEpoch, type PartitionOffset, type StoredShuffle } from '../offsets/checkpoint-format.ts'
import type { Shuffle } from '../topology/plan.ts'
import { checkStateTopic, copyState, emptyState, stateTopicPrefix } from '../state/state-topics.ts'
import { ReportedError } from '../support/errors.ts'
import { readBacklog, readsAllSince, type Backlog } from './backlog.ts'

export interface ShuffleSetting {
  cluster: Cluster
  group: string
  /** Those of the code that is to run. */
  shuffles: Shuffle[]
  topicOf(index: number): string
}

/** What a reset does to shuffles and state. */
export interface Turnover {
  before: JobEpoch
  /** `Same` is for a change of store, which leaves the state where it is. */
  state: 'Reset' | 'Keep' | 'Previous' | 'Same'
  /** Whether any partition of the source goes back. */
  rewinds: boolean
  /** Where each partition of the source goes on. */
  source: PartitionOffset[]
  /** Whether `offsets.reset` asks for it. */
  requested: boolean
  /** Where the job stands in these partitions. It throws if that is in doubt. */
  positionsOf: (partitions: TopicPartition[]) => Promise<PartitionOffset[]>
}

export interface Inheritance {
  shuffles: StoredShuffle[]
  /** Where the shuffles' partitions go on. */
  marks: PartitionOffset[]
  /** Records in them that the code before had not read. */
  unread: number
  /** What users must be told of that. */
  remarks: string[]
}

export const signaturesOf = (shuffles: { signature: string }[] = []): string =>
  shuffles.map(({ signature }) => signature).join(', ') || 'none'

const refusal = (why: string): ReportedError =>
  new ReportedError('ResetRefused', `The job has not moved to the new code. ${why}`)

const stateName = ({ group }: ShuffleSetting, index: number, checkpoint: number): string =>
  `${stateTopicPrefix(group)}${index + 1}-${checkpoint}`

/** Shuffles with no state yet, under this checkpoint. `counts` are partition counts that have to stay. */
export async function freshShuffles(
  setting: ShuffleSetting,
  number: number,
  counts: number[] = [],
): Promise<StoredShuffle[]> {
  const { cluster, shuffles } = setting
  const stored: StoredShuffle[] = []
  for (const [index, { signature, stateful }] of shuffles.entries()) {
    const partitions = counts[index] ?? cluster.topic(setting.topicOf(index))?.leaders.length
    if (!partitions)
      throw new ReportedError('TopicMissing', `Topic ${setting.topicOf(index)} is not there yet.`, { transient: true })
    const state = stateful ? await emptyState(cluster, stateName(setting, index, number), partitions) : undefined
    stored.push({ signature, partitions, state })
  }
  return stored
}

export async function inherit(setting: ShuffleSetting, turnover: Turnover): Promise<Inheritance> {
  const { before, state, rewinds } = turnover
  const change = changeOfSteps(setting, before)
  if (change && state === 'Keep' && anyHasState(before.shuffles)) {
    throw refusal(
      `${change}, so the state cannot be kept. Undo the edit, or set code.onChange.state to Reset and let the code version change.`,
    )
  }
  const topics = (before.shuffles ?? []).map((_, index) => setting.topicOf(index))
  const backlog = await readBacklog(setting.cluster, topics, turnover.positionsOf)
  const { unread } = backlog
  const discards = await shouldDiscard(backlog, setting, turnover)
  const fate = discards ? 'discarded' : 'kept, since the replay may not bring them all again'
  const remarks = unread > 0 && (discards || rewinds) ? [`${unread} unread shuffle records were ${fate}.`] : []
  if (state === 'Previous' && before.handedOver) {
    remarks.push(
      `${before.handedOver} records were in a shuffle at that checkpoint. The later code took them, and they are not read again.`,
    )
  }
  const rest = discards ? { marks: backlog.ends, unread: 0 } : { marks: backlog.positions, unread }
  return { shuffles: await nextShuffles(setting, turnover), ...rest, remarks }
}

/** The start of a sentence, if the keyed steps differ from those of the checkpoint. */
function changeOfSteps(setting: ShuffleSetting, before: JobEpoch): string | undefined {
  const [old, wanted] = [signaturesOf(before.shuffles), signaturesOf(setting.shuffles)]
  return old === wanted ? undefined : `Its keyed steps have changed from ${old} to ${wanted}`
}

/** Throws if the unread records can be neither kept nor discarded without a wrong result. */
async function shouldDiscard(backlog: Backlog, setting: ShuffleSetting, turnover: Turnover): Promise<boolean> {
  const { before, state, rewinds, requested } = turnover
  const { unread } = backlog
  const change = changeOfSteps(setting, before)
  if ((change && requested) || (rewinds && (await comesAgain(backlog, setting, turnover)))) return true
  if (change && unread > 0) {
    throw refusal(
      `${change}, and ${unread} records for the old ones are still in its shuffle topics. Run the old code once with run: AvailableNow to finish them, or set offsets.reset to discard them.`,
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
async function comesAgain({ oldest }: Backlog, setting: ShuffleSetting, { state, source }: Turnover): Promise<boolean> {
  if (oldest.size === 0 || state === 'Previous') return true
  const dated = setting.shuffles.flatMap(({ hasSourceTime }, index) => (hasSourceTime ? setting.topicOf(index) : []))
  const times = [...oldest].map(([topic, time]) => (dated.includes(topic) ? time : -1))
  return readsAllSince(setting.cluster, source, Math.min(...times))
}

async function nextShuffles(setting: ShuffleSetting, { before, state }: Turnover): Promise<StoredShuffle[]> {
  if (state === 'Same') return before.shuffles ?? []
  const { cluster } = setting
  const number = before.number + 1
  const source = (state === 'Previous' ? before.previousShuffles : before.shuffles) ?? []
  const fits = signaturesOf(source) === signaturesOf(setting.shuffles)
  if (state === 'Previous' && anyHasState(source)) {
    if (!fits)
      throw refusal(
        `The state of the previous checkpoint is for other keyed steps: ${signaturesOf(source)}. Go back to that code too.`,
      )
    await checkStillThere(cluster, source)
    return source
  }
  if (!fits || state !== 'Keep')
    return freshShuffles(setting, number, fits ? source.map(({ partitions }) => partitions) : [])
  const copies: StoredShuffle[] = []
  for (const [index, each] of source.entries()) {
    const name = stateName(setting, index, number)
    copies.push({ ...each, state: each.state && (await copyState(cluster, each.state, name, each.partitions)) })
  }
  return copies
}

async function checkStillThere(cluster: Cluster, shuffles: StoredShuffle[]): Promise<void> {
  for (const { state } of shuffles) {
    const gone = state && (await checkStateTopic(cluster, state))
    if (gone) throw gone
  }
}

/** Deletes the state topics that neither this checkpoint nor the one before it uses. */
export async function deleteOldState({ cluster, group }: ShuffleSetting, checkpoint: JobEpoch): Promise<void> {
  const { shuffles = [], previousShuffles = [] } = checkpoint
  const inUse = new Set([...shuffles, ...previousShuffles].map(({ state }) => state?.topic))
  const prefix = stateTopicPrefix(group)
  const isOld = (topic: string): boolean => {
    const number = topic.startsWith(prefix) && /^\d+-(\d+)(-[0-9a-f]{6})?$/.exec(topic.slice(prefix.length))?.[1]
    // A later number may be a topic that was made by hand for the next reset.
    return !!number && Number(number) <= checkpoint.number && !inUse.has(topic)
  }
  await deleteTopics(cluster, [...(await cluster.describe(null)).keys()].filter(isOld))
}
