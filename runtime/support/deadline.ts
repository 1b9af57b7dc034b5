import { ReportedError, messageOf } from './errors.ts'
import { abortable } from './waiting.ts'

/** Fails when the time is up, and tells the work through its signal. */
export async function withDeadline<T>(milliseconds: number, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const deadline = new AbortController()
  const timer = setTimeout(() => deadline.abort(new Error('no answer in time')), milliseconds)
  try {
    return await abortable(work(deadline.signal), deadline.signal)
  } finally {
    clearTimeout(timer)
  }
}

/** The code where there is one, because a message can change from one try to the next. */
export function causeOf(error: unknown): string {
  const code = (error as { code?: unknown } | null)?.code
  return typeof code === 'string' ? code : messageOf(error)
}

export function unreachable(store: string, error: unknown, advice: string): ReportedError {
  if (error instanceof ReportedError) return error
  return new ReportedError('StoreUnreachable', `${store} cannot be used (${causeOf(error)}). ${advice}`)
}
