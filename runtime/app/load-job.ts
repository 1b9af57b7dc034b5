import { transactionTimeoutOf } from '../../api/delivery-rules.ts'
import type { Job } from '../../api/job.ts'
import { lookupContext } from '../lookups/context.ts'
import type { CodeSource } from './code-source.ts'
import { contextOf, type ContextOptions } from '../topology/context.ts'
import { loadCode, type LoadedCode } from './load-code.ts'
import { hasState, namedOutputs, type Plan } from '../topology/plan.ts'
import { ReportedError } from '../support/errors.ts'

const MAX_TRANSACTION = 15 * 60_000

/** Why a job's spec and its code cannot work together. */
type Check = (job: Job, plan: Plan) => string | undefined

const CHECKS: Check[] = [
  ({ spec: { source, sink } }, plan) => {
    const loop = namedOutputs(plan).find((topic) => sink.kafka && !sink.kafka.cluster && source.topics?.includes(topic))
    return loop && `to() names topic ${loop}, so the job would read its own output without end.`
  },
  ({ spec }, plan) =>
    hasState(plan) && transactionTimeoutOf(spec) > MAX_TRANSACTION
      ? 'a job with state commits in transactions, so batch.interval, batch.timeout and kafka.sessionTimeout may add up to 15m.'
      : undefined,
  ({ spec: { sink } }, plan) =>
    hasState(plan) && sink.kafka?.acks === 'Leader' && !sink.kafka.cluster
      ? 'a job with state commits in transactions, which need sink.kafka.acks: All.'
      : undefined,
]

/** Loads the code and checks it against the spec. It needs no broker. */
export async function loadJob(
  job: Job,
  code: CodeSource,
  context: Partial<ContextOptions> = {},
  load: typeof loadCode = loadCode,
): Promise<LoadedCode | ReportedError> {
  try {
    const unheard = { lookups: lookupContext(job.spec.lookups), counters: new Map(), write: () => undefined }
    const loaded = await load(code, contextOf({ params: job.spec.code?.params, ...unheard, ...context }))
    const objection = CHECKS.map((check) => check(job, loaded.plan)).find(Boolean)
    return objection ? new ReportedError('CodeInvalid', `${code.label}: ${objection}`) : loaded
  } catch (error) {
    if (error instanceof ReportedError) return error
    throw error
  }
}
