import type { JobSpec } from '../../../api/spec.ts'
import type { Cluster } from '../../kafka/cluster.ts'
import { keyOf, nameOf, type TopicPartition } from '../../kafka/partitions.ts'
import { Fault } from '../../support/fault.ts'
import { survey, type Finding, type Stores } from '../survey.ts'
import type { Change } from './change.ts'
import type { Standing } from './checkpoint-log.ts'
import { packMarks, type Checkpoint, type Identity, type Mark } from './format.ts'
import { resolveTarget } from './places.ts'

export interface Circumstances {
  cluster: Cluster
  stores: Stores
  spec: JobSpec
  identity: Identity
  /** All that the job reads now. */
  partitions: TopicPartition[]
}

export const offsetsGone = (partition: TopicPartition, offset: number): Fault =>
  new Fault(
    'DataLost',
    `The offsets of ${nameOf(partition)} are gone, and its last owner did not drain. It had reached offset ${offset} or later, so going on could repeat records, which ExactlyOnce forbids. Choose a place with offsets.reset.`,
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
  partitions,
}: Circumstances): Promise<Checkpoint> {
  const findings = await survey(partitions, undefined, stores, spec)
  const found = marksOf(findings, cluster)
  const field = 'source.start'
  const chosen = found.length > 0 ? found : await resolveTarget(cluster, partitions, { ...spec.source.start, field })
  const rest = await resolveTarget(cluster, partitions, { at: 'Earliest', field })
  return {
    kind: 'checkpoint',
    // Above any that the stores still hold, in case the checkpoint topic was deleted and they were not.
    number: findings.reduce((highest, { checkpoint }) => Math.max(highest, checkpoint), 0) + 1,
    time: Date.now(),
    ...identity,
    resetIds: spec.offsets.reset ? [spec.offsets.reset.id] : [],
    start: packMarks(overlay(rest, chosen)),
    keepsState: false,
  }
}

/** The checkpoint after a change. Writing it is the whole reset: until then nothing has moved. */
export async function nextCheckpoint(
  standing: Standing,
  change: Change,
  circumstances: Circumstances,
): Promise<Checkpoint> {
  const { cluster, stores, spec, identity, partitions } = circumstances
  const { checkpoint: before } = standing
  const findings = await survey(partitions, standing, stores, spec)
  const moved = change.target ? await resolveTarget(cluster, partitions, change.target) : []
  const movedKeys = new Set(moved.map(keyOf))
  for (const finding of findings) {
    if (finding.resolution.from === 'doubt' && !movedKeys.has(keyOf(finding)))
      throw offsetsGone(finding, finding.resolution.offset)
  }
  const now = marksOf(findings, cluster)
  const [number, time] = [before.number + 1, Date.now()]
  const { reset } = change
  return {
    kind: 'checkpoint',
    number,
    time,
    ...identity,
    resetIds: reset?.id === undefined ? before.resetIds : [...before.resetIds, reset.id],
    start: packMarks(overlay(await setAside(standing, circumstances), now, moved)),
    previous: reset ? packMarks(now) : before.previous,
    replaced: { codeVersion: before.codeVersion, store: before.store },
    keepsState: change.keepsState,
    lastReset: reset ? { ...reset, checkpoint: number, time: new Date(time).toISOString() } : before.lastReset,
  }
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
