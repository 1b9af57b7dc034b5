import type { ExecutorStatus, Problem } from '../../../api/executor.ts'
import type { JobSpec } from '../../../api/spec.ts'
import type { Assignment, GroupOptions, Interest } from '../../kafka/group/membership.ts'
import type { TopicPartition } from '../../record/partitions.ts'
import type { Access } from '../../kafka/wire/socket.ts'

export interface ThreadSetup {
  kafka: { access: Access; group: GroupOptions }
  batchTimeout: number
  /** The memory of a `RunningRecord`. */
  running: SharedArrayBuffer
  port?: number
  terminationLog?: string
  logLevel: JobSpec['log']['level']
}

export interface Snapshot {
  status: ExecutorStatus
  metrics: string
}

export type ToGroupMember =
  | { type: 'subscribe'; interest: Interest }
  /** `losses` counts how often membership was lost, so that a release from before a loss is not applied after it. */
  | { type: 'release'; partitions: TopicPartition[]; losses: number }
  | { type: 'nudge' }
  | { type: 'leave' }

export type ToThread =
  | ToGroupMember
  | { type: 'ready' }
  | { type: 'status'; status: ExecutorStatus }
  | { type: 'snapshot'; snapshot: Snapshot }

export type FromThread =
  | { type: 'assigned'; assignment: Assignment }
  | { type: 'lost' }
  | { type: 'left' }
  | { type: 'problems'; problems: Problem[] }
  | { type: 'snapshot-wanted' }
