import * as z from 'zod'
import type { ProblemReason } from './executor.ts'

/** The label that names a pod's job: `kubectl logs -l weir.dev/job=NAME`. */
export const JOB_LABEL = 'weir.dev/job'

/** Why a condition is as it is. An executor's problems are passed on under their own reasons. */
export type Reason =
  | ProblemReason
  | 'Running'
  | 'ScaledToZero'
  | 'Suspended'
  | 'RollingOut'
  | 'Draining'
  | 'SpecInvalid'
  | 'ConfigMapMissing'
  | 'SecretMissing'
  | 'GroupTaken'
  | 'NameTaken'
  | 'Rejected'
  | 'Unschedulable'
  | 'ImageUnavailable'
  | 'ContainerFailed'
  | 'OutOfMemory'
  | 'ExecutorUnreachable'
  | 'RolloutStuck'
  | 'Measured'
  | 'Scheduled'
  | 'Completed'
  | 'RunFailed'
  | 'TimeLeft'
  | 'RecordsAgingOut'
  | 'LogFillingUp'
  | 'OffsetsExpiring'
  | 'OffsetsGone'
  | 'CommitTimeUnknown'
  | 'NoLoss'
  | 'Halted'
  | 'Skipped'
  | 'PositionOutsideLog'

/** Why the autoscaler has chosen as it has. */
export type ScalingReason =
  'Steady' | 'Backlog' | 'AtMaximum' | 'RateLimited' | 'Halted' | 'Waiting' | 'Idle' | 'LagUnknown'

const time = z.string().meta({ format: 'date-time' })

const condition = z.strictObject({
  type: z.string().describe('Ready, Reconciling, Stalled, LagKnown, RetentionAtRisk, DataLost or Complete.'),
  status: z.enum(['True', 'False', 'Unknown']).describe('Whether the condition holds.'),
  reason: z.string().describe('The cause, as one fixed word.'),
  message: z.string().describe('The cause, and what to do about it.'),
  observedGeneration: z.int().describe('The generation of the spec that the condition speaks of.'),
  lastTransitionTime: time.describe('When its status last changed.'),
})

const retention = z.strictObject({
  recordsDeadline: time
    .optional()
    .describe('When the oldest unread record can be deleted. Absent while the job keeps up.'),
  cause: z.string().optional().describe('Age for retention.ms, or Size for retention.bytes, which is an estimate.'),
  topic: z.string().optional().describe("That record's topic."),
  partition: z.int().optional().describe("That record's partition."),
  offsetsDeadline: time.optional().describe("When the group's offsets can expire. Absent while it has members."),
  lostRecords: z.int().optional().describe('While DataLost holds: at least this many records were not read.'),
})

const lastReset = z.strictObject({
  checkpoint: z.int().describe('The number of the checkpoint that it began.'),
  time: time.describe('When it was made.'),
  reason: z.string().describe('CodeChanged or Requested.'),
  id: z.string().optional().describe('The offsets.reset.id that was applied.'),
  message: z.string().describe('What became of offsets and state.'),
})

const autoscale = z.strictObject({
  replicas: z.int().describe('The executors that the autoscaler wants.'),
  reason: z.string().describe('Steady, Backlog, AtMaximum, RateLimited, Halted, Waiting, Idle or LagUnknown.'),
})

const lastRun = z.strictObject({
  name: z.string().describe("The run's Job."),
  result: z.string().describe('Running, Succeeded or Failed.'),
  startTime: time.describe('When its Job was made.'),
  endTime: time.optional().describe('When it ended.'),
  recordsIn: z.int().optional().describe('The records that it read, once it has ended.'),
  recordsOut: z.int().optional().describe('The records that it wrote, once it has ended.'),
})

export const status = z.strictObject({
  observedGeneration: z.int().default(-1).describe('The generation of the spec that this status speaks of.'),
  replicas: z.int().optional().describe('The executors that exist and are not draining.'),
  readyReplicas: z.int().optional().describe('The executors that have loaded their code.'),
  selector: z.string().optional().describe("The label selector of the job's pods, for autoscalers."),
  lag: z
    .int()
    .optional()
    .describe("Offsets between the group's commits and the end of the input. Absent when unknown."),
  codeVersion: z.string().optional().describe("code.version, or else a hash of the code's text or image reference."),
  retention: retention.optional().describe('What the job stands to lose, and when.'),
  lastReset: lastReset.optional().describe('The last reset of the checkpoint.'),
  resets: z.int().optional().describe('The resets that the operator has seen since this resource was made.'),
  autoscale: autoscale.optional().describe("The autoscaler's choice."),
  lastRun: lastRun.optional().describe('The latest bounded run.'),
  lastSuccessTime: time.optional().describe('When a bounded run last succeeded.'),
  conditions: z
    .array(condition)
    .meta({ 'x-kubernetes-list-type': 'map', 'x-kubernetes-list-map-keys': ['type'] })
    .optional()
    .describe('What the operator has observed.'),
})

export type Condition = z.output<typeof condition>
export type JobStatus = z.output<typeof status>
