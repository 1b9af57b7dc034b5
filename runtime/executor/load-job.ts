import type { Job } from '../../api/job.ts'
import { namedOutputs, type Plan } from '../pipeline/chain.ts'
import type { CodeSource } from '../pipeline/code-source.ts'
import { loadCode, type LoadedCode } from '../pipeline/load.ts'
import { Fault } from '../support/fault.ts'

/** Why a job's spec and its code cannot work together. */
type Check = (job: Job, plan: Plan) => string | undefined

const CHECKS: Check[] = [
  ({ spec: { source, sink } }, plan) => {
    const loop = namedOutputs(plan).find((topic) => sink.kafka && !sink.kafka.cluster && source.topics?.includes(topic))
    return loop && `to() names topic ${loop}, so the job would read its own output without end.`
  },
]

/** Loads the code and checks it against the spec. It needs no broker. `context` adds to what the code gets as `job`. */
export async function loadJob(job: Job, code: CodeSource, context: object): Promise<LoadedCode | Fault> {
  try {
    const loaded = await loadCode(code, { params: Object.freeze({ ...job.spec.code?.params }), ...context })
    const objection = CHECKS.map((check) => check(job, loaded.plan)).find(Boolean)
    return objection ? new Fault('CodeInvalid', `${code.label}: ${objection}`) : loaded
  } catch (error) {
    if (error instanceof Fault) return error
    throw error
  }
}
