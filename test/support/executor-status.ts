import type { ExecutorStatus } from '../../api/executor.ts'

/** The sum of the committed offsets of an executor's partitions. */
export const committedBy = ({ partitions }: ExecutorStatus): number =>
  partitions.reduce((sum, { committed }) => sum + committed, 0)
