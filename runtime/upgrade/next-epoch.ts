import type { JobSpec } from '../../api/spec.ts'
import type { Cluster } from '../kafka/cluster.ts'
import { keyOf, nameOf, type TopicPartition } from '../record/partitions.ts'
import { freshShuffles, inherit, type Inheritance, type ShuffleSetting } from './shuffles.ts'
import { ReportedError } from '../support/errors.ts'
import { survey, timingOf, type Finding, type Stores } from '../offsets/read-offsets.ts'
import type { Upgrade } from './upgrade-due.ts'
import type { CurrentEpoch } from '../offsets/checkpoint-log.ts'
import {
  anyHasState,
  packOffsets,
  type JobEpoch,
  type JobIdentity,
  type PartitionOffset,
} from '../offsets/checkpoint-format.ts'
import { resolveTarget } from './reset-target.ts'

export interface Circumstances {
  cluster: Cluster
  stores: Stores
  spec: JobSpec
  identity: JobIdentity
  shuffling: ShuffleSetting
  /** All of its source that the job reads now. */
  partitions: TopicPartition[]
}

export const offsetsGone = (partition: TopicPartition, offset: number): ReportedError =>
  new ReportedError(
    'DataLost',
    `The offsets of ${nameOf(partition)} are gone, and its last owner did not drain. It had reached offset ${offset} or later, so going on could repeat records, which ExactlyOnce and state forbid. Choose a place with offsets.reset.`,
  )

function marksOf(findings: Finding[], cluster: Cluster): PartitionOffset[] {
  return findings.flatMap(({ topic, partition, topicId, resolution }) =>
    resolution.from === 'nowhere'
      ? []
      : { topic, partition, offset: resolution.offset, topicId: topicId ?? cluster.topic(topic)?.id ?? '' },
  )
}

/** The checkpoint of a job that has never run. It holds a number for every partition, before any record is read. */
export async function firstCheckpoint({
  cluster,
  stores,
  spec,
  identity,
  shuffling,
  partitions,
}: Circumstances): Promise<JobEpoch> {
  const findings = await survey(partitions, undefined, stores, spec)
  const found = marksOf(findings, cluster)
  const field = 'source.start'
  const chosen = found.length > 0 ? found : await resolveTarget(cluster, partitions, { ...spec.source.start, field })
  const rest = await resolveTarget(cluster, partitions, { at: 'Earliest', field })
  // Above any that the stores still hold, in case the checkpoint topic was deleted and they were not.
  const number = findings.reduce((highest, { checkpoint }) => Math.max(highest, checkpoint), 0) + 1
  return {
    kind: 'checkpoint',
    number,
    time: Date.now(),
    ...identity,
    resetIds: spec.offsets.reset ? [spec.offsets.reset.id] : [],
    start: packOffsets(overlay(rest, chosen)),
    keepsState: false,
    shuffles: await freshShuffles(shuffling, number),
  }
}

/** The checkpoint after a change. Writing it is the whole reset: until then nothing has moved. */
export async function nextCheckpoint(
  standing: CurrentEpoch,
  change: Upgrade,
  circumstances: Circumstances,
): Promise<JobEpoch> {
  const { cluster, identity, partitions } = circumstances
  const { checkpoint: before } = standing
  const moved = change.target ? await resolveTarget(cluster, partitions, change.target) : []
  const now = await positionsOf(partitions, new Set(moved.map(keyOf)), standing, circumstances)
  const { keepsState, inheritance } = await turnOver(standing, change, { now, moved }, circumstances)
  const [number, time] = [before.number + 1, Date.now()]
  const next: JobEpoch = {
    ...before,
    number,
    time,
    ...identity,
    start: packOffsets(overlay(await setAside(standing, circumstances), now, moved, inheritance.marks)),
    replaced: { codeVersion: before.codeVersion, store: before.store },
    keepsState,
  }
  const { reset } = change
  if (!reset) return next
  const message = [reset.message, ...inheritance.remarks].join(' ')
  return {
    ...next,
    resetIds: reset.id === undefined ? before.resetIds : [...before.resetIds, reset.id],
    previous: packOffsets(now),
    shuffles: inheritance.shuffles,
    previousShuffles: before.shuffles,
    handedOver: inheritance.unread,
    lastReset: { ...reset, message, checkpoint: number, time: new Date(time).toISOString() },
  }
}

/** Throws if one is in doubt, unless it is about to be moved anyway. */
async function positionsOf(
  partitions: TopicPartition[],
  moved: Set<string>,
  standing: CurrentEpoch,
  circumstances: Circumstances,
): Promise<PartitionOffset[]> {
  const { cluster, spec } = circumstances
  const findings = await survey(partitions, standing, storesUnder(standing.checkpoint, circumstances), spec)
  for (const finding of findings) {
    const { resolution } = finding
    if (resolution.from === 'doubt' && !moved.has(keyOf(finding))) throw offsetsGone(finding, resolution.offset)
  }
  return marksOf(findings, cluster)
}

/** As the code before wrote them. If it had other shuffles, another stage's offsets went with the results. */
function storesUnder({ shuffles = [] }: JobEpoch, { stores, spec, shuffling }: Circumstances): Stores {
  const topics = shuffles.map((_, index) => shuffling.topicOf(index))
  return {
    ...stores,
    timingOf({ topic }) {
      const stage = topics.indexOf(topic) + 1
      return timingOf(spec, stage, stage === topics.length)
    },
  }
}

function goesBack(now: PartitionOffset[], moved: PartitionOffset[]): boolean {
  const offsets = new Map(now.map((mark) => [keyOf(mark), mark.offset]))
  return moved.some((mark) => mark.offset < (offsets.get(keyOf(mark)) ?? 0))
}

async function turnOver(
  standing: CurrentEpoch,
  { reset, target, keepsState: codeKeeps }: Upgrade,
  { now, moved }: { now: PartitionOffset[]; moved: PartitionOffset[] },
  circumstances: Circumstances,
): Promise<{ keepsState: boolean; inheritance: Inheritance }> {
  const { shuffling, spec } = circumstances
  const rewinds = goesBack(now, moved)
  const requested = reset?.reason === 'Requested'
  // Records that are read again would be counted twice.
  const keepsState = codeKeeps && !(rewinds && spec.code?.onChange.state !== 'Keep')
  const state = target?.at === 'PreviousCheckpoint' ? 'Previous' : keepsState ? 'Keep' : 'Reset'
  const inheritance = await inherit(shuffling, {
    before: standing.checkpoint,
    state: reset ? state : 'Same',
    rewinds,
    source: overlay(now, moved),
    requested,
    // A request is the way out of doubt. The copy is then the best that is known.
    positionsOf: (partitions) =>
      positionsOf(partitions, new Set(requested ? partitions.map(keyOf) : []), standing, circumstances),
  })
  if (requested && anyHasState(inheritance.shuffles)) {
    inheritance.remarks.unshift(`State was ${{ Previous: 'taken back too', Keep: 'kept', Reset: 'dropped' }[state]}.`)
  }
  return { keepsState, inheritance }
}

/** The positions of topics that the job has stopped reading, so that they resume if it reads them again. */
async function setAside(
  { start, backups, checkpoint }: CurrentEpoch,
  { stores }: Circumstances,
): Promise<PartitionOffset[]> {
  // Asking by name would fail on a topic that the ACLs no longer show.
  const committed = await stores.group.read(null)
  return overlay([...start.values()], [...backups.values()]).map((mark) => {
    const position = committed.get(keyOf(mark))
    return position?.checkpoint === checkpoint.number ? { ...mark, offset: position.offset } : mark
  })
}

/** For each partition, its mark in the last list that has one. */
const overlay = (...lists: PartitionOffset[][]): PartitionOffset[] => [
  ...new Map(lists.flat().map((mark) => [keyOf(mark), mark])).values(),
]
