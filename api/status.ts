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

const condition = z.strictObject({
  type: z.string().describe('Ready, Reconciling, Stalled or LagKnown.'),
  status: z.enum(['True', 'False', 'Unknown']).describe('Whether the condition holds.'),
  reason: z.string().describe('The cause, as one fixed word.'),
  message: z.string().describe('The cause, and what to do about it.'),
  observedGeneration: z.int().describe('The generation of the spec that the condition speaks of.'),
  lastTransitionTime: z.string().meta({ format: 'date-time' }).describe('When its status last changed.'),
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
  codeVersion: z.string().optional().describe("A hash of the code's text, or of its image reference."),
  conditions: z
    .array(condition)
    .meta({ 'x-kubernetes-list-type': 'map', 'x-kubernetes-list-map-keys': ['type'] })
    .optional()
    .describe('What the operator has observed.'),
})

export type Condition = z.output<typeof condition>
export type JobStatus = z.output<typeof status>
