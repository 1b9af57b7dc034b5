import { createHash } from 'node:crypto'
import { shuffleTopicOf } from '../../api/internal-topics.ts'
import { groupOf } from '../../api/job.ts'
import { GroupCommitter } from '../offsets/group-committer.ts'
import { OffsetManager } from '../offsets/offset-manager.ts'
import { EpochPlanner } from '../upgrade/epoch-planner.ts'
import { ShuffleUpgrader } from '../upgrade/shuffle-upgrader.ts'
import { signaturesOf } from '../upgrade/signatures.ts'
import { UpgradeCoordinator } from '../upgrade/upgrade-coordinator.ts'
import type { WantedEpoch } from '../upgrade/upgrade-due.ts'
import type { Environment } from './environment.ts'
import type { Member } from './heartbeat/member.ts'
import type { JobIo } from './job-io.ts'
import { offsetReaderFor } from './settings.ts'

/** Executors with different hashes are never in the group together. It must stay the same from release to release. */
export function compatibilityHashOf({ identity, reset, shuffles }: WantedEpoch): string {
  const described = JSON.stringify([identity.codeVersion, identity.store, reset?.id, signaturesOf(shuffles)])
  return createHash('sha256').update(described).digest('hex').slice(0, 16)
}

/** Builds what keeps the job's positions, and what moves them at a reset or a code change. */
export function assembleOffsets(
  { job, cluster, problems, log }: Environment,
  io: JobIo,
  member: Member,
  wanted: WantedEpoch,
  deployedAt: number,
): OffsetManager {
  const { checkpoints, subscription } = io
  const sinkCommit = io.sink.commit
  const reader = offsetReaderFor(job, io.group, io.external)
  const committer = new GroupCommitter({
    offsets: io.groupOffsets,
    store: io.group,
    act: member.act,
    transactional: io.transactionalId ? io.producer : undefined,
    topicExists: (topic) => subscription.topics.has(topic),
    problems,
  })
  const shuffleTopic = (number: number): string => shuffleTopicOf(job, number)
  const shuffles = new ShuffleUpgrader(cluster, groupOf(job), io.topology.shuffles, shuffleTopic)
  const upgrades = new UpgradeCoordinator({
    checkpoints,
    planner: new EpochPlanner({ cluster, reader, shuffles, wanted, start: job.spec.source.start, sinkCommit }),
    shuffles,
    wanted,
    subscription,
    deployedAt,
    confirmMembership: () => committer.confirmMembership(),
    log,
  })
  const currentEpoch = () => member.act(({ isLeader }) => upgrades.currentEpoch(isLeader))
  return new OffsetManager({ cluster, reader, committer, checkpoints, currentEpoch, sinkCommit, problems, log })
}
