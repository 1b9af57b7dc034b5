// What an executor says of itself. It runs users' code, so none of it is taken on trust.
import * as z from 'zod'
import type { ProblemReason } from '../../api/executor.ts'
import { Fault } from '../fault.ts'

// Any one word will do, so that an executor in a newer image can name a reason that this operator does not know.
const word = z.string().regex(/^[A-Z][A-Za-z]{0,63}$/)
const message = z.string().transform((text) => text.slice(0, 4096))
const amount = z
  .number()
  .min(0)
  .max(2 ** 48)
const count = z.int().min(0)

const problem = z.object({ reason: word, message })
const place = { topic: z.string().max(249), partition: z.number() }

/** What is malformed here is left out, and the rest of the report still counts. */
const extra = <S extends z.ZodType>(schema: S) => schema.optional().catch(undefined)

const extras = z.object({
  partitions: extra(z.array(z.object({ ...place, position: count }))),
  losses: extra(z.array(z.object({ ...place, count, message }))),
  lastReset: extra(
    z.object({ checkpoint: count, time: z.iso.datetime(), reason: word, id: z.string().max(128).optional(), message }),
  ),
  work: extra(z.object({ uptime: amount, recordsIn: amount, recordsOut: amount, busy: amount, capped: amount })),
})

const status = extras.extend({
  phase: z.string(),
  halts: z.array(problem.extend(place)),
  problems: z.array(problem),
  lastError: problem.optional(),
})

export interface Report extends z.output<typeof extras> {
  /** Whether it is in its group. */
  running: boolean
  /** Its first halted partition, or else what it waits on. */
  fault?: Fault
  /** Whether it waits on something outside the job. */
  waiting?: boolean
  halts?: z.output<typeof status>['halts']
}

function parse(text: string): z.output<typeof status> | undefined {
  try {
    return status.parse(JSON.parse(text))
  } catch {
    return undefined
  }
}

const faultOf = ({ reason, message }: z.output<typeof problem>) => new Fault(reason as ProblemReason, message)

/** Reads the body of an executor's `/status`, or its termination message. */
export function reportIn(text: string): Report | undefined {
  const parsed = parse(text)
  if (!parsed) return undefined
  const halts = parsed.halts.sort((a, b) => a.topic.localeCompare(b.topic) || a.partition - b.partition)
  const { phase, problems, partitions, losses, lastReset, work } = parsed
  const first = halts[0] ?? problems[0]
  const state = { running: phase === 'Running', fault: first && faultOf(first), waiting: problems.length > 0 }
  return { ...state, halts, partitions, losses, lastReset, work }
}

/** Reads why an executor exited, from its termination message. */
export function lastErrorIn(text: string): Fault | undefined {
  const parsed = parse(text)
  const cause = parsed?.lastError ?? parsed?.halts[0] ?? parsed?.problems[0]
  return cause && faultOf(cause)
}
