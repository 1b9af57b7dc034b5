// What an executor says of itself. It runs users' code, so none of it is taken on trust.
import * as z from 'zod'
import type { ProblemReason } from '../../api/executor.ts'
import { Fault } from '../fault.ts'

export interface Report {
  /** Whether it is in its group. */
  running: boolean
  /** Its first halted partition, or else what it waits on. */
  fault?: Fault
}

const problem = z.object({
  // Any one word will do, so that an executor in a newer image can name a reason that this operator does not know.
  reason: z.string().regex(/^[A-Z][A-Za-z]{0,63}$/),
  message: z.string().transform((message) => message.slice(0, 4096)),
})

const status = z.object({
  phase: z.string(),
  halts: z.array(problem.extend({ topic: z.string(), partition: z.number() })),
  problems: z.array(problem),
  lastError: problem.optional(),
})

function parse(text: string): z.output<typeof status> | undefined {
  try {
    return status.parse(JSON.parse(text))
  } catch {
    return undefined
  }
}

const faultOf = ({ reason, message }: z.output<typeof problem>) => new Fault(reason as ProblemReason, message)

/** Reads the body of an executor's `/status`. */
export function reportIn(text: string): Report | undefined {
  const parsed = parse(text)
  if (!parsed) return undefined
  const halts = parsed.halts.sort((a, b) => a.topic.localeCompare(b.topic) || a.partition - b.partition)
  const first = halts[0] ?? parsed.problems[0]
  return { running: parsed.phase === 'Running', fault: first && faultOf(first) }
}

/** Reads why an executor exited, from its termination message. */
export function lastErrorIn(text: string): Fault | undefined {
  const parsed = parse(text)
  const cause = parsed?.lastError ?? parsed?.halts[0] ?? parsed?.problems[0]
  return cause && faultOf(cause)
}
