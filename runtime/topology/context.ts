import { messageOf } from '../support/errors.ts'
import type { JobContext, JobCounter, JobLog } from '../contracts/job-api.ts'

const MAX_COUNTERS = 100
const COUNTER_NAME = /^[a-zA-Z][\w.-]{0,62}$/

export interface ContextOptions {
  params?: Record<string, string>
  /** `redis` and `table`. */
  lookups: object
  counters: Map<string, { value: number }>
  write(level: keyof JobLog, message: string, fields?: object): void
}

/** What a job's code gets as `job`. */
export function contextOf(options: ContextOptions): JobContext {
  const at =
    (level: keyof JobLog) =>
    (message: unknown, fields?: object): void =>
      options.write(level, typeof message === 'string' ? message : messageOf(message), fields)
  return {
    params: Object.freeze({ ...options.params }),
    log: { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') },
    counter: (name) => counterIn(options.counters, name),
    ...options.lookups,
  } as JobContext
}

function counterIn(counters: ContextOptions['counters'], name: unknown): JobCounter {
  if (typeof name !== 'string' || !COUNTER_NAME.test(name)) {
    throw new TypeError(
      'the name of a counter begins with a letter, and is at most 63 letters, digits, "_", "." and "-"',
    )
  }
  // Each is a series in Prometheus, so names made from records must not get far.
  if (!counters.has(name) && counters.size >= MAX_COUNTERS) throw new Error(`a job can have ${MAX_COUNTERS} counters`)
  const counter = counters.get(name) ?? { value: 0 }
  counters.set(name, counter)
  return {
    inc(amount = 1) {
      if (!Number.isFinite(amount) || amount < 0) throw new TypeError('a counter takes a number that is not negative')
      counter.value += amount
    },
  }
}
