import type { StandardSchemaV1 } from '@standard-schema/spec'
import type { KeyedStepSpec, LocalStep } from '../contracts/topology.ts'

export type Decoder = { kind: 'bytes' | 'text' } | { kind: 'json'; schema?: StandardSchemaV1 }
export type StepSpec = LocalStep | KeyedStepSpec

/** The calls of a job's code, in order. */
export interface Plan {
  decoder: Decoder
  steps: StepSpec[]
}

export const PASS_THROUGH: Plan = { decoder: { kind: 'bytes' }, steps: [] }

export const isKeyed = (step: StepSpec): step is KeyedStepSpec =>
  ['repartition', 'reduceByKey', 'mapWithState', 'window', 'relay'].includes(step.kind)

export const uses = ({ steps }: Plan, ...kinds: StepSpec['kind'][]): boolean =>
  steps.some(({ kind }) => kinds.includes(kind))

export const hasState = (plan: Plan): boolean => uses(plan, 'mapWithState', 'window')

/** The topics that `to` names outright. */
export const namedOutputs = ({ steps }: Plan): string[] =>
  steps.flatMap((step) => (step.kind === 'to' ? step.topic : []))
