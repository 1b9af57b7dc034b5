import type { Cluster } from '../kafka/cluster.ts'
import { EARLIEST, LATEST, listOffsets, READ_UNCOMMITTED } from '../kafka/list-offsets.ts'
import { keyOf, partitionsOf, type TopicPartition } from '../kafka/partitions.ts'
import { SmallLog } from '../kafka/small-log.ts'
import { deleteTopics } from '../kafka/topic-admin.ts'
import type { Checkpoint, Mark, StoredShuffle } from '../offsets/checkpoint/format.ts'
import type { Shuffle } from '../pipeline/plan.ts'
import { checkStateTopic, copyState, emptyState, stateTopicPrefix } from '../state/state-topics.ts'
import { Fault } from '../support/fault.ts'

export interface ShuffleSetting {
  cluster: Cluster
  group: string
  /** Those of the code that is to run. */
  shuffles: Shuffle[]
  topicOf(index: number): string
}

/** What a reset does to shuffles and state. */
export interface Turnover {
  before: Checkpoint
  /** `Same` is for a change of store, which leaves the state where it is. */
  state: 'Reset' | 'Keep' | 'Previous' | 'Same'
  /** Whether the source goes back, so that unread shuffle records will come again. */
  rewinds: boolean
  /** Whether `offsets.reset` asks for it. */
  requested: boolean
  /** Where the job stands in these partitions. It throws if that is in doubt. */
  positionsOf(partitions: TopicPartition[]): Promise<Mark[]>
}

export interface Inheritance {
  shuffles: StoredShuffle[]
  /** Where the shuffles' partitions go on. */
  marks: Mark[]
  /** Records in them that the code before had not read. */
  unread: number
  /** What users must be told of that. */
  remarks: string[]
}

export const signaturesOf = (shuffles: { signature: string }[] = []): string =>
  shuffles.map(({ signature }) => signature).join(', ') || 'none'

const refusal = (why: string): Fault => new Fault('ResetRefused', `The job has not moved to the new code. ${why}`)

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
      throw new Fault('TopicMissing', `Topic ${setting.topicOf(index)} is not there yet.`, { transient: true })
    const state = stateful ? await emptyState(cluster, stateName(setting, index, number), partitions) : undefined
    stored.push({ signature, partitions, state })
  }
  return stored
}

export async function inherit(setting: ShuffleSetting, turnover: Turnover): Promise<Inheritance> {
  const { before, state, rewinds, requested } = turnover
  const [old, wanted] = [signaturesOf(before.shuffles), signaturesOf(setting.shuffles)]
  const changed = `Its keyed steps have changed from ${old} to ${wanted}`
  if (old !== wanted && state === 'Keep' && before.shuffles?.some((each) => each.state)) {
    throw refusal(
      `${changed}, so the state cannot be kept. Undo the edit, or set code.onChange.state to Reset and let the code version change.`,
    )
  }
  const discards = rewinds || (old !== wanted && requested)
  const { marks, unread } = await backlog(setting, turnover, discards)
  if (old !== wanted && unread > 0 && !discards) {
    throw refusal(
      `${changed}, and ${unread} records for the old ones are still in its shuffle topics. Run the old code once with run: AvailableNow to finish them, or set offsets.reset to discard them.`,
    )
  }
  const remarks = unread > 0 && discards ? [`${unread} unread shuffle records were discarded.`] : []
  if (state === 'Previous' && before.handedOver) {
    remarks.push(
      `${before.handedOver} records were in a shuffle at that checkpoint. The later code took them, and they are not read again.`,
    )
  }
  return { shuffles: await nextShuffles(setting, turnover), marks, unread: discards ? 0 : unread, remarks }
}

async function nextShuffles(setting: ShuffleSetting, { before, state }: Turnover): Promise<StoredShuffle[]> {
  if (state === 'Same') return before.shuffles ?? []
  const { cluster } = setting
  const number = before.number + 1
  const source = (state === 'Previous' ? before.previousShuffles : before.shuffles) ?? []
  const fits = signaturesOf(source) === signaturesOf(setting.shuffles)
  if (state === 'Previous' && source.some((each) => each.state)) {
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

/** Counts by reading, since offsets also go to markers, reports and aborted records. */
async function backlog(
  setting: ShuffleSetting,
  turnover: Turnover,
  discards: boolean,
): Promise<Pick<Inheritance, 'marks' | 'unread'>> {
  const { cluster } = setting
  const topics = (turnover.before.shuffles ?? []).map((_, index) => setting.topicOf(index))
  if (topics.length === 0) return { marks: [], unread: 0 }
  const existing = [...(await cluster.describe(topics)).values()].filter((topic) => typeof topic === 'object')
  const partitions = existing.flatMap(({ name, leaders }) => partitionsOf(name, leaders.length))
  const positions = await turnover.positionsOf(partitions)
  const known = new Map(
    positions
      .filter(({ topic, topicId }) => cluster.topic(topic)?.id === topicId)
      .map((mark) => [keyOf(mark), mark.offset]),
  )
  const starts = await listOffsets(cluster, partitions, EARLIEST)
  const ends = await listOffsets(cluster, partitions, LATEST, READ_UNCOMMITTED)
  let unread = 0
  for (const place of partitions) {
    const key = keyOf(place)
    const from = Math.max(known.get(key) ?? 0, starts.get(key) ?? 0)
    await new SmallLog(cluster, place).scan(
      from,
      ends.get(key) ?? 0,
      ({ valueLength }) => (unread += Number(valueLength >= 0)),
    )
  }
  const atEnd = (place: TopicPartition): Mark => ({
    ...place,
    topicId: cluster.topic(place.topic)?.id ?? '',
    offset: ends.get(keyOf(place)) ?? 0,
  })
  return { marks: discards ? partitions.map(atEnd) : positions, unread }
}

/** Deletes the state topics that neither this checkpoint nor the one before it uses. */
export async function deleteOldState({ cluster, group }: ShuffleSetting, checkpoint: Checkpoint): Promise<void> {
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
