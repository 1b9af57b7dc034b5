import type { JobSpec } from '../../../api/spec.ts'
import type { Cluster } from '../../kafka/cluster.ts'
import { keyOf, nameOf, type TopicPartition } from '../../kafka/partitions.ts'
import { freshShuffles, inherit, type Inheritance, type ShuffleSetting } from '../../shuffle/succession.ts'
import { Fault } from '../../support/fault.ts'
import { survey, timingOf, type Finding, type Stores } from '../survey.ts'
import type { Change } from './change.ts'
import type { Standing } from './checkpoint-log.ts'
import { anyHasState, packMarks, type Checkpoint, type Identity, type Mark } from './format.ts'
import { resolveTarget } from './places.ts'

export interface Circumstances {
  cluster: Cluster
  stores: Stores
  spec: JobSpec
  identity: Identity
  shuffling: ShuffleSetting
  /** All of its source that the job reads now. */
  partitions: TopicPartition[]
}

export const offsetsGone = (partition: TopicPartition, offset: number): Fault =>
  new Fault(
    'DataLost',
    `The offsets of ${nameOf(partition)} are gone, and its last owner did not drain. It had reached offset ${offset} or later, so going on could repeat records, which ExactlyOnce and state forbid. Choose a place with offsets.reset.`,
  )

function marksOf(findings: Finding[], cluster: Cluster): Mark[] {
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
}: Circumstances): Promise<Checkpoint> {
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
    start: packMarks(overlay(rest, chosen)),
    keepsState: false,
    shuffles: await freshShuffles(shuffling, number),
  }
}

/** The checkpoint after a change. Writing it is the whole reset: until then nothing has moved. */
export async function nextCheckpoint(
  standing: Standing,
  change: Change,
  circumstances: Circumstances,
): Promise<Checkpoint> {
  const { cluster, identity, partitions } = circumstances
  const { checkpoint: before } = standing
  const moved = change.target ? await resolveTarget(cluster, partitions, change.target) : []
  const now = await positionsOf(partitions, new Set(moved.map(keyOf)), standing, circumstances)
  const { keepsState, inheritance } = await turnOver(standing, change, { now, moved }, circumstances)
  const [number, time] = [before.number + 1, Date.now()]
  const next: Checkpoint = {
    ...before,
    number,
    time,
    ...identity,
    start: packMarks(overlay(await setAside(standing, circumstances), now, moved, inheritance.marks)),
    replaced: { codeVersion: before.codeVersion, store: before.store },
    keepsState,
  }
  const { reset } = change
  if (!reset) return next
  const message = [reset.message, ...inheritance.remarks].join(' ')
  return {
    ...next,
    resetIds: reset.id === undefined ? before.resetIds : [...before.resetIds, reset.id],
    previous: packMarks(now),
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
  standing: Standing,
  circumstances: Circumstances,
): Promise<Mark[]> {
  const { cluster, spec } = circumstances
  const findings = await survey(partitions, standing, storesUnder(standing.checkpoint, circumstances), spec)
  for (const finding of findings) {
    const { resolution } = finding
    if (resolution.from === 'doubt' && !moved.has(keyOf(finding))) throw offsetsGone(finding, resolution.offset)
  }
  return marksOf(findings, cluster)
}

/** As the code before wrote them. If it had other shuffles, another stage's offsets went with the results. */
function storesUnder({ shuffles = [] }: Checkpoint, { stores, spec, shuffling }: Circumstances): Stores {
  const topics = shuffles.map((_, index) => shuffling.topicOf(index))
  return {
    ...stores,
    timingOf({ topic }) {
      const stage = topics.indexOf(topic) + 1
      return timingOf(spec, stage, stage === topics.length)
    },
  }
}

function goesBack(now: Mark[], moved: Mark[]): boolean {
  const offsets = new Map(now.map((mark) => [keyOf(mark), mark.offset]))
  return moved.some((mark) => mark.offset < (offsets.get(keyOf(mark)) ?? 0))
}

async function turnOver(
  standing: Standing,
  { reset, target, keepsState: codeKeeps }: Change,
  { now, moved }: { now: Mark[]; moved: Mark[] },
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
async function setAside({ start, copies, checkpoint }: Standing, { stores }: Circumstances): Promise<Mark[]> {
  // Asking by name would fail on a topic that the ACLs no longer show.
  const committed = await stores.group.read(null)
  return overlay([...start.values()], [...copies.values()]).map((mark) => {
    const position = committed.get(keyOf(mark))
    return position?.checkpoint === checkpoint.number ? { ...mark, offset: position.offset } : mark
  })
}

/** For each partition, its mark in the last list that has one. */
const overlay = (...lists: Mark[][]): Mark[] => [...new Map(lists.flat().map((mark) => [keyOf(mark), mark])).values()]
