import * as z from 'zod'
import type { Rule } from './rules.ts'
import type { JobSpec } from './spec.ts'

/** The fields of a spec that say when its executors run, and how many. */
export const runFields = {
  replicas: z.int().min(0).max(10_000).default(1).describe('The number of executors.'),
  suspend: z.boolean().default(false).describe('Drain and stop every executor, and keep the position.'),
  run: z
    .enum(['Continuous', 'AvailableNow'])
    .default('Continuous')
    .describe('AvailableNow works up to the end offsets seen at the start, then finishes. It is for weir run only.'),
}

export const runRules: Rule<JobSpec>[] = [
  { cel: "self.run == 'Continuous'", message: 'AvailableNow works only with weir run', field: 'run' },
]
