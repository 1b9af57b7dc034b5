import * as z from 'zod'

const MAX_RATE = 1e12

const cap = z.number().min(0).max(MAX_RATE)
const positiveRate = z.number().min(0.001).max(MAX_RATE)
const weight = z.number().min(0).max(100)

const pid = z.strictObject({
  proportional: weight.default(1).describe('The weight of the gap between the rate and the measured speed.'),
  integral: weight.default(0.2).describe('The weight of the time by which the batch before overran.'),
  derivative: weight.default(0).describe('The weight of the change in that gap.'),
  minRate: positiveRate.default(100).describe('The lowest estimate, in records a second for the whole job.'),
})

const backpressure = z.strictObject({
  enabled: z.boolean().default(false).describe('Read at the speed that the code and the sink have shown.'),
  initialRate: positiveRate
    .optional()
    .describe('Records a second for the whole job, until there is an estimate. Unset means unlimited.'),
  pid: pid.prefault({}).describe("The estimator's settings."),
})

export const rate = z.strictObject({
  maxPerPartition: cap
    .optional()
    .describe('Records a second from each source partition. Unset means unlimited, and 0 lets nothing through.'),
  maxTotal: cap
    .optional()
    .describe('Records a second for the whole job. Unset means unlimited, and 0 lets nothing through.'),
  minPerBatch: z
    .int()
    .min(0)
    .max(1e9)
    .default(1)
    .describe('Records that each partition may take in each batch, whatever the estimate. The caps outrank it.'),
  backpressure: backpressure.prefault({}).describe('A limit that follows the speed of the job.'),
})

export type RateSpec = z.output<typeof rate>
export type PidSpec = z.output<typeof pid>
