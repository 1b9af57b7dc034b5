import type * as formats from '@platformatic/kafka'
import { byTopic, keyOf } from '../../../../runtime/record/partitions.ts'
import { numberOf, type Code } from './codes.ts'
import type { Call, HandlerOf } from './handler.ts'

const NOT_COORDINATOR = { errorCode: numberOf('NOT_COORDINATOR') }

const groupAt = ({ kafka, nodeId }: Call, name: string) =>
  kafka.coordinators[0] === nodeId ? kafka.group(name) : undefined

export const FindCoordinator: HandlerOf<typeof formats.findCoordinatorV4> = ({ kafka }, type) => ({
  coordinators: [{ errorCode: 0, ...kafka.addressOf(kafka.coordinators[type]!) }],
})

export const JoinGroup: HandlerOf<typeof formats.joinGroupV7> = (call, ...values) => {
  const [name, sessionTimeout, rebalanceTimeout, memberId, , , [protocol]] = values
  const group = groupAt(call, name)
  if (!group) return NOT_COORDINATOR
  const joining = {
    memberId,
    sessionTimeout,
    rebalanceTimeout,
    protocol: protocol!.name,
    metadata: protocol!.metadata!,
  }
  group.members.join(joining, ({ code, ...rest }) => call.answer({ errorCode: numberOf(code), ...rest }))
}

export const SyncGroup: HandlerOf<typeof formats.syncGroupV5> = (call, ...values) => {
  const [name, generation, memberId, , , , assignments] = values
  const group = groupAt(call, name)
  if (!group) return NOT_COORDINATOR
  const plan = new Map(assignments.map((each) => [each.memberId, each.assignment]))
  group.members.sync(memberId, generation, plan, (code, assignment = Buffer.alloc(0)) =>
    call.answer({ errorCode: numberOf(code), assignment }),
  )
}

export const Heartbeat: HandlerOf<typeof formats.heartbeatV4> = (call, name, generation, memberId) => ({
  errorCode: numberOf(groupAt(call, name)?.members.heartbeat(memberId, generation) ?? 'NOT_COORDINATOR'),
})

export const LeaveGroup: HandlerOf<typeof formats.leaveGroupV4> = (call, name, members) => {
  const group = groupAt(call, name)
  if (!group) return NOT_COORDINATOR
  return {
    errorCode: 0,
    members: members.map((each) => ({ errorCode: numberOf(group.members.remove(each.memberId)) })),
  }
}

/** Stores the offsets unless `code` is an error, which every partition then gets. */
function commit(
  { kafka }: Call,
  name: string,
  topics: formats.offsetCommitV8.OffsetCommitRequestTopic[],
  code: Code,
  producerId?: bigint,
) {
  return {
    topics: topics.map(({ name: topic, partitions }) => ({
      name: topic,
      partitions: partitions.map(({ partitionIndex: partition, ...given }) => {
        if (!kafka.topic(topic)?.logs[partition]) return { errorCode: numberOf('UNKNOWN_TOPIC_OR_PARTITION') }
        const { committedOffset: offset, committedLeaderEpoch: leaderEpoch, committedMetadata: metadata } = given
        const entry = { topic, partition, offset, leaderEpoch, metadata: metadata ?? '' }
        if (code === 'NONE') kafka.group(name).offsets.commit(entry, producerId)
        return { errorCode: numberOf(code) }
      }),
    })),
  }
}

export const OffsetCommit: HandlerOf<typeof formats.offsetCommitV8> = (call, ...values) => {
  const [name, generation, memberId, , topics] = values
  const members = groupAt(call, name)?.members
  const isOutsider = generation < 0 && members?.state === 'Empty'
  const code = isOutsider ? 'NONE' : (members?.check(memberId, generation) ?? 'NOT_COORDINATOR')
  const isEarly = code === 'NONE' && members?.state === 'CompletingRebalance'
  return commit(call, name, topics, isEarly ? 'REBALANCE_IN_PROGRESS' : code)
}

export const TxnOffsetCommit: HandlerOf<typeof formats.txnOffsetCommitV3> = (call, ...values) => {
  const [id, name, producerId, epoch, generation, memberId, , topics] = values
  const group = groupAt(call, name)
  const verdict = group ? call.kafka.transactions.verify(id, { producerId, epoch }, group.offsets) : 'NOT_COORDINATOR'
  return commit(
    call,
    name,
    topics,
    verdict === 'NONE' ? group!.members.check(memberId, generation) : verdict,
    producerId,
  )
}

export const OffsetFetch: HandlerOf<typeof formats.offsetFetchV8> = (call, groups, requireStable) => ({
  groups: groups.map(({ groupId, topics }) => {
    const offsets = groupAt(call, groupId)?.offsets
    if (!offsets) return { ...NOT_COORDINATOR, topics: [] }
    const asked = topics?.flatMap(({ name, partitionIndexes }) =>
      partitionIndexes.map((partition) => ({ topic: name, partition })),
    )
    const answers = byTopic(asked ?? offsets.committed.values(), (each) => {
      const { offset = -1n, leaderEpoch = -1, metadata = '' } = offsets.committed.get(keyOf(each)) ?? {}
      const errorCode = requireStable && offsets.isPending(each) ? numberOf('UNSTABLE_OFFSET_COMMIT') : 0
      return {
        partitionIndex: each.partition,
        errorCode,
        committedOffset: offset,
        committedLeaderEpoch: leaderEpoch,
        metadata,
      }
    })
    return { errorCode: 0, topics: answers }
  }),
})
