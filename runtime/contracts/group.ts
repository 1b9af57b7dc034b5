import type { TopicPartition } from '../record/partitions.ts'

export interface AssignmentChange {
  assigned: TopicPartition[]
  revoked: TopicPartition[]
}

/** The executor's membership of the job's consumer group. */
export interface GroupMembership {
  /**
   * Aborts when the group has given the executor's partitions away, and stays aborted until `renew`. The executor may
   * have joined again by then, and must not commit work from before under its new generation.
   */
  readonly signal: AbortSignal
  readonly hasJoined: boolean
  /** To be called once all uncommitted work has been dropped. */
  renew(): void
  /** The latest assignment, if it has not been taken yet. */
  takeChange(): AssignmentChange | undefined
  /** Lets the group hand on revoked partitions, after their last commit. */
  release(partitions: TopicPartition[]): void
}
